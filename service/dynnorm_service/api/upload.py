"""Reads the picture out of a request, never holding more than the limit."""

from collections.abc import AsyncGenerator

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from dynnorm_service.streaming.refusal import RefusalError

# More than the one part that is wanted, so that the usual mistakes get an answer of their own.
MAX_FORM_PARTS = 32

_HOW_TO_SEND = "Send one picture as the body, or as a file in the multipart field 'file'; settings go in the query."


async def read_upload(request: Request, max_bytes: int) -> bytes:
    """The body, or its multipart field `file`."""
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise _too_large(max_bytes)
    chunks = _chunks(request, max_bytes)
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        data = await _read_form(request, chunks, max_bytes)
    else:
        data = b"".join([chunk async for chunk in chunks])
    if not data:
        raise RefusalError("damaged_picture", f"The picture is empty. {_HOW_TO_SEND}")
    return data


async def _chunks(request: Request, max_bytes: int) -> AsyncGenerator[bytes]:
    total = 0
    try:
        async for chunk in request.stream():
            total += len(chunk)
            if total > max_bytes:
                raise _too_large(max_bytes)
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
