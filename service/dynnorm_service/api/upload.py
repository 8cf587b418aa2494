"""Reads the picture out of a request, never holding more than the limit."""

import asyncio
import io
from collections.abc import AsyncGenerator

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from dynnorm_service.options import ServerOptions
from dynnorm_service.streaming.budget import Claim
from dynnorm_service.streaming.refusal import RefusalError, too_slow

# More than the one part that is wanted, so that the usual mistakes get an answer of their own.
MAX_FORM_PARTS = 32

_HOW_TO_SEND = "Send one picture as the body, or as a file in the multipart field 'file'; settings go in the query."


async def read_upload(request: Request, options: ServerOptions, claim: Claim) -> bytes:
    """The body, or its multipart field `file`. `claim` grows with what has come, not with what is announced."""
    max_bytes = options.max_upload_bytes
    announced = int(request.headers.get("content-length", 0))
    if announced > max_bytes:
        raise _too_large(max_bytes)
    claim.budget.check_ever_fits(announced)
    claim.budget.check_fits_now(announced)
    chunks = _chunks(request, max_bytes, claim)
    try:
        async with asyncio.timeout(options.slow_timeout):
            if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
                data = await _read_form(request, chunks, max_bytes)
            else:
                data = await _read_body(chunks)
    except TimeoutError:
        raise too_slow(options.slow_timeout) from None
    if not data:
        raise RefusalError("damaged_picture", f"The picture is empty. {_HOW_TO_SEND}")
    return data


async def _read_body(chunks: AsyncGenerator[bytes]) -> bytes:
    # Unlike a list of chunks, this takes no more memory for a body that comes a byte at a time, and is not copied.
    with io.BytesIO() as body:
        async for chunk in chunks:
            body.write(chunk)
        return body.getvalue()


async def _chunks(request: Request, max_bytes: int, claim: Claim) -> AsyncGenerator[bytes]:
    total = 0
    try:
        async for chunk in request.stream():
            total += len(chunk)
            if total > max_bytes:
                raise _too_large(max_bytes)
            claim.require(total)
            yield chunk
    except ClientDisconnect:
        raise RefusalError("invalid_message", "The connection closed before the body was whole.") from None


async def _read_form(request: Request, chunks: AsyncGenerator[bytes], max_bytes: int) -> bytes:
    parser = MultiPartParser(request.headers, chunks, max_files=MAX_FORM_PARTS, max_fields=MAX_FORM_PARTS)
    # The picture is needed in memory anyway, and the server may have no disk to write to.
    parser.spool_max_size = max_bytes
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise RefusalError("invalid_message", f"The form cannot be read. {error.message} {_HOW_TO_SEND}") from None
    try:
        match form.multi_items():
            case [("file", UploadFile() as file)]:
                return await file.read()
            case parts:
                found = ", ".join(f"{'text' if isinstance(v, str) else 'a file'} in {k[:40]!r}" for k, v in parts)
                raise RefusalError("invalid_message", f"The form has {found or 'no field'}. {_HOW_TO_SEND}")
    finally:
        await form.close()


def _too_large(max_bytes: int) -> RefusalError:
    return RefusalError(
        "too_large",
        f"The body is larger than max_upload_bytes, {max_bytes}. Send a smaller picture, or raise --max-upload-bytes.",
    )
