"""The request's side of an exchange: reads its picture or JSON within the limits, and notices a disconnect."""

import asyncio
import io
from collections.abc import AsyncGenerator
from typing import Any

from fastapi import Request, Response
from pydantic_core import from_json
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from dynnorm_service.capacity.budget import Reservation
from dynnorm_service.errors import ServiceError, too_slow
from dynnorm_service.options import ServerOptions

# Only one part is valid, but a few more are parsed, so that the error can name the fields that were sent.
MAX_FORM_PARTS = 32
# Far more than all settings take.
MAX_JSON_BYTES = 16 * 1024

_HOW_TO_SEND = "Send one picture as the body, or as a file in the multipart field 'file'; settings go in the query."


async def read_upload(request: Request, options: ServerOptions, reservation: Reservation) -> bytes:
    """The body, or its multipart field `file`. `reservation` grows with the bytes received, not with Content-Length."""
    max_bytes = options.max_upload_bytes
    announced = int(request.headers.get("content-length", 0))
    if announced > max_bytes:
        raise _too_large(max_bytes)
    reservation.budget.check_fits(announced)
    chunks = _chunks(request, max_bytes, reservation)
    try:
        async with asyncio.timeout(options.slow_timeout):
            if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
                data = await _read_form(request, chunks, max_bytes)
            else:
                # Unlike a list, this takes no more memory for a body that comes a byte at a time, and is not copied.
                with io.BytesIO() as body:
                    async for chunk in chunks:
                        body.write(chunk)
                    data = body.getvalue()
    except TimeoutError:
        raise too_slow(options.slow_timeout) from None
    if not data:
        raise ServiceError("damaged_picture", f"The picture is empty. {_HOW_TO_SEND}")
    return data


async def read_json_object(request: Request, seconds: float) -> dict[str, Any]:
    body, cure = bytearray(), 'Send a JSON object of settings, such as {"brightness": 0.5}.'
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_JSON_BYTES:
                    raise ServiceError("too_large", f"The body is larger than {MAX_JSON_BYTES} bytes. {cure}")
        found = from_json(body)
    except (TimeoutError, ClientDisconnect):
        raise ServiceError("invalid_message", f"The body did not arrive whole. {cure}") from None
    except ValueError as error:
        raise ServiceError("invalid_message", f"The body is not JSON: {error}. {cure}") from None
    if not isinstance(found, dict):
        raise ServiceError("invalid_message", cure)
    return found


async def cancel_on_disconnect(request: Request, work: asyncio.Task[Response]) -> Response:
    # Once the body is read, the only event left is a disconnect.
    gone = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([work, gone], return_when=asyncio.FIRST_COMPLETED)
    finally:
        gone.cancel()
        if work.cancel():
            await asyncio.wait([work])
    if work.cancelled():
        raise ServiceError("invalid_message", "The connection closed before the reply was ready.")
    try:
        return work.result()
    finally:
        # Breaks a reference cycle (task, exception, traceback, this frame) that would keep the upload in memory.
        del work


async def _chunks(request: Request, max_bytes: int, reservation: Reservation) -> AsyncGenerator[bytes]:
    total = 0
    try:
        async for chunk in request.stream():
            total += len(chunk)
            if total > max_bytes:
                raise _too_large(max_bytes)
            reservation.resize(total)
            yield chunk
    except ClientDisconnect:
        raise ServiceError("invalid_message", "The connection closed before the body was whole.") from None


async def _read_form(request: Request, chunks: AsyncGenerator[bytes], max_bytes: int) -> bytes:
    parser = MultiPartParser(request.headers, chunks, max_files=MAX_FORM_PARTS, max_fields=MAX_FORM_PARTS)
    # The picture is needed in memory anyway, and the server may have no disk to write to.
    parser.spool_max_size = max_bytes
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise ServiceError("invalid_message", f"The form cannot be read. {error.message} {_HOW_TO_SEND}") from None
    try:
        match form.multi_items():
            case [("file", UploadFile() as file)]:
                return await file.read()
            case parts:
                found = ", ".join(f"{'text' if isinstance(v, str) else 'a file'} in {k[:40]!r}" for k, v in parts)
                raise ServiceError("invalid_message", f"The form has {found or 'no field'}. {_HOW_TO_SEND}")
    finally:
        await form.close()


def _too_large(max_bytes: int) -> ServiceError:
    return ServiceError(
        "too_large",
        f"The body is larger than max_upload_bytes, {max_bytes}. Send a smaller picture, or raise --max-upload-bytes.",
    )
