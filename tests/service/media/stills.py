"""Picture files of every format, written by other code than ours."""

import io
import struct

import cv2
import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import tifffile
from PIL import Image, ImageOps

from dynnorm_service.media.errors import MediaError

RGB = np.dstack([*np.mgrid[0:192:6, 0:192:4], np.full((32, 48), 30)]).astype(np.uint8)
RGBA = np.dstack((RGB, RGB[..., 1] + 60))
LIGHT = (RGB / 64).astype(np.float32) ** 3
ORIENTATION, MAKE, EXIF_DIRECTORY, TAKEN = 0x0112, 0x010F, 0x8769, 0x9003
CLIP = b"\0\0\0\x10ftypmp42" + bytes(99)
NAMESPACES = {
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "GCamera": "http://ns.google.com/photos/1.0/camera/",
    "GDepth": "http://ns.google.com/photos/1.0/depthmap/",
    "Container": "http://ns.google.com/photos/1.0/container/",
}


def written(pixels, format, **options):
    file = io.BytesIO()
    image = Image.fromarray(pixels) if isinstance(pixels, np.ndarray) else pixels
    if format == "heic":
        heif = pillow_heif.from_pillow(image)
        for more in options.pop("append_images", []):
            heif.add_from_pillow(more)
        heif.save(file, quality=95, **options)
    else:
        image.save(file, format, **options)
    return file.getvalue()


def at_most(max_pixels):
    """A `check_size` for `decode_picture`."""

    def check_size(width, height):
        if width * height > max_pixels:
            raise MediaError("too_large", f"The picture is {width} by {height}.")

    return check_size


def shown(data):
    """The picture as a viewer shows it."""
    if data[4:10] == b"ftyphe":
        return pillow_heif.open_heif(io.BytesIO(data)).to_pillow()
    return ImageOps.exif_transpose(Image.open(io.BytesIO(data)))


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


def exr(channels):
    file = io.BytesIO()
    OpenEXR.File({}, {name: np.ascontiguousarray(pixels) for name, pixels in channels.items()}).write(file)
    return file.getvalue()


def sample(format):
    if format == "hdr":
        return cv2.imencode(".hdr", LIGHT[..., ::-1])[1].tobytes()
    if format == "jxl":
        return bytes(imagecodecs.jpegxl_encode(RGB, lossless=True))
    if format == "raw":
        return dng(RGB / 255)
    if format == "fits":
        return fits(np.moveaxis(RGB[::-1], 2, 0))
    if format == "pnm":
        return pnm(RGB)
    return exr({"RGB": LIGHT}) if format == "exr" else written(RGB, format)


def adobe_rgb():
    return imagecodecs.cms_profile("adobergb")


def grey_profile():
    """Linear, so that ignoring it shows."""
    return imagecodecs.cms_profile("gray", whitepoint=(0.3457, 0.3585, 1), gamma=1.0)


def press_profile():
    """A CMYK profile under which every ink prints grey."""
    ramp, identity = bytes(range(256)), struct.pack(">9i", *np.eye(3, dtype=int).ravel() << 16)
    corners = b"".join(bytes((255 - 60 * inks.bit_count(), 128, 128)) for inks in range(16))
    table = b"mft1" + bytes(4) + bytes((4, 3, 2, 0)) + identity + ramp * 4 + corners + ramp * 3
    header = struct.pack(">I4xI", 144 + len(table), 0x02100000) + b"prtrCMYKLab " + bytes(12) + b"acsp"
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


def pnm(pixels, white=255):
    """PGM or PPM, or PAM if there is alpha."""
    height, width, channels = np.atleast_3d(pixels).shape
    pam = f"P7\nWIDTH {width}\nHEIGHT {height}\nDEPTH {channels}\nMAXVAL {white}\nENDHDR\n"
    header = pam if channels in (2, 4) else f"P{5 if channels == 1 else 6}\n{width} {height}\n{white}\n"
    return header.encode() + pixels.astype(">u2" if white > 255 else "u1").tobytes()


def fits(samples, first="SIMPLE  =                    T", **keywords):
    """With no padding at its end. Its first row is the picture's lowest."""
    bits = 8 * samples.itemsize * (-1 if samples.dtype.kind == "f" else 1)
    axes = {f"NAXIS{index + 1}": size for index, size in enumerate(samples.shape[::-1] if samples.size else ())}
    cards = [
        f"{key:8}= {value!r:>20} / a note"
        for key, value in {"BITPIX": bits, "NAXIS": len(axes), **axes, **keywords}.items()
    ]
    header = "".join(card.ljust(80) for card in (first, *cards, "END")).ljust(2880)
    return header.encode() + samples.astype(samples.dtype.newbyteorder(">")).tobytes()


def dng(light, *tags):
    """A thumbnail, and under it the Bayer mosaic of a 12-bit sensor with sRGB's primaries. `light` is 0 to 1."""
    rows, columns = np.indices(light.shape[:2])
    mosaic = np.rint(64 + light[rows, columns, rows % 2 + columns % 2] * 4031).astype(np.uint16)
    xyz_to_srgb = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
    camera = [
        (MAKE, "s", 0, "Night camera"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [part for value in xyz_to_srgb for part in (value, 10_000)]),
        (50728, "2I", 3, (1,) * 6),
    ]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50714, "H", 1, 64), (50717, "H", 1, 4095)]
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=[*camera, *tags], metadata=None)
        writer.write(mosaic, photometric="cfa", extratags=sensor, metadata=None)
    return file.getvalue()


def with_segment(data, marker, content):
    return data[:20] + struct.pack(">HH", marker, len(content) + 2) + content + data[20:]


def xmp(attributes="", elements=""):
    declarations = " ".join(f'xmlns:{prefix}="{namespace}"' for prefix, namespace in NAMESPACES.items())
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" {declarations} {attributes}>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>'
    ).encode()
