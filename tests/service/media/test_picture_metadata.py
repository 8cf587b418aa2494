"""Metadata is kept and stays true, or a warning names it. ExifTool reads the results."""

import io
import json
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from dynnorm_engine import Settings
from dynnorm_service.media.errors import MediaError
from dynnorm_service.media.pictures import WRITABLE, decode_picture, encode_picture, shrunk
from dynnorm_service.stills.adapt import with_result
from tests.programs import program
from tests.service.media.stills import CLIP, MAKE, ORIENTATION, RGB, dng, sample, with_segment, written, xmp

SPHERE = xmp(
    'xmp:Rating="5" GPano:ProjectionType="equirectangular" GPano:FullPanoWidthPixels="96" '
    'GPano:CroppedAreaImageWidthPixels="48" GPano:CroppedAreaLeftPixels="24" tiff:Orientation="6"',
    "<GPano:CroppedAreaImageHeightPixels>32</GPano:CroppedAreaImageHeightPixels>"
    '<dc:rights><rdf:Alt><rdf:li xml:lang="x-default">© Zoë &amp; co</rdf:li></rdf:Alt></dc:rights>',
)
IPTC = b"\x1c\x02\x00\x00\x02\x00\x04\x1c\x02\x19\x00\x05night"
PHOTOSHOP = b"Photoshop 3.0\0" + b"8BIM\x03\xed\0\0\0\0\0\1x\0" + b"8BIM\x04\x04\0\0\0\0\0\x11" + IPTC + b"\0"
JPEG = written(RGB, "jpeg")
TAGGED = with_segment(written(RGB, "jpeg", xmp=SPHERE, comment="By the gate"), 0xFFED, PHOTOSHOP)


@pytest.fixture
def exiftool(tmp_path):
    """The tags of each file, from one run."""

    def read(*files):
        paths = [tmp_path / str(number) for number in range(len(files))]
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        return json.loads(subprocess.check_output([program("exiftool"), "-j", "-n", "-G", *paths]))

    return read


def converted(data, format=None):
    return encode_picture(decode_picture(data), format)


@pytest.mark.parametrize("deep", [False, True])
def test_every_format_keeps_what_it_can_hold_and_names_the_rest(exiftool, deep):
    picture = decode_picture(TAGGED)
    picture = replace(picture, pixels=picture.pixels * np.uint16(257)) if deep else picture
    results = [encode_picture(picture, format) for format in WRITABLE]
    written_tags = exiftool(*(result.data for result in results))
    read_tags = exiftool(*(converted(result.data, "jpeg").data for result in results))
    for format, result, *both in zip(WRITABLE, results, written_tags, read_tags, strict=True):
        kinds = {
            "XMP": ("XMP:Rights", "© Zoë & co", format != "bmp"),
            "IPTC": ("IPTC:Keywords", "night", format in ("jpeg", "png", "tiff")),
            "comment": (":Comment", "By the gate", format in ("jpeg", "png", "gif")),
        }
        for name, (tag, value, is_held) in kinds.items():
            assert (name in " ".join(result.warnings)) != is_held, (format, name)
            for tags in both:
                assert [tags[key] for key in tags if key.endswith(tag)] == [value] * is_held, (format, name)
        assert format == "bmp" or (both[0]["XMP:Rating"], both[0]["XMP:Orientation"]) == (5, 1)


def test_what_exiftool_writes_is_read_from_every_format(exiftool, tmp_path):
    formats = ["jpeg", "png", "tiff", "webp", "gif", "avif", "heic", "jxl"]
    paths = [tmp_path / f"source.{format}" for format in formats]
    for format, path in zip(formats, paths, strict=True):
        path.write_bytes(sample(format))
    subprocess.run([program("exiftool"), "-q", "-m", "-XMP:Rating=4", "-IPTC:Keywords=yard", *paths], check=True)
    results = exiftool(*(converted(path.read_bytes(), "jpeg").data for path in paths))
    assert [tags.get("XMP:Rating") for tags in results] == [4] * len(formats)
    assert [tags.get("IPTC:Keywords") for tags in results[:3]] == ["yard"] * 3


def test_a_raw_files_tags_are_kept(exiftool):
    [tags] = exiftool(converted(dng(RGB / 255, (700, "B", len(SPHERE), SPHERE))).data)
    assert (tags["EXIF:Make"], tags["XMP:Rating"], "EXIF:DNGVersion" in tags) == ("Night camera", 5, False)


def test_png_text_stays_in_a_png_and_is_named_elsewhere():
    text = PngInfo()
    text.add_text("Author", "Zoë")
    text.add_text("parameters", "long " * 99, zip=True)
    text.add_itxt("Title", "夜", "ja")
    data = written(RGB, "png", pnginfo=text)
    assert Image.open(io.BytesIO(converted(data).data)).text == Image.open(io.BytesIO(data)).text
    assert converted(data).warnings == ()
    assert converted(data, "jpeg").warnings == ("Left out, since JPEG cannot hold it: the PNG text.",)


def test_a_panoramas_sizes_follow_max_size_and_do_not_survive_compare(exiftool):
    picture = decode_picture(TAGGED)
    halved = encode_picture(shrunk(picture, 24))
    compared = encode_picture(with_result(picture, picture.pixels, Settings(), compare=True))
    small, double = exiftool(halved.data, compared.data)
    names = "FullPanoWidth", "CroppedAreaImageWidth", "CroppedAreaImageHeight", "CroppedAreaLeft"
    assert ([small[f"XMP:{name}Pixels"] for name in names], halved.warnings) == ([48, 24, 16, 12], ())
    assert (double["XMP:Rating"], "XMP:ProjectionType" in double) == (5, False)
    assert compared.warnings == ("Left out: the 360 and stereo tags.",)


def test_xmp_that_outgrows_a_jpeg_segment_is_kept(exiftool):
    data = written(RGB, "webp", xmp=xmp(f'xmp:Rating="3" photoshop:History="{"step " * 30_000}."'))
    once = converted(data, "jpeg").data
    assert b'Rating="3"' in Image.open(io.BytesIO(once)).info["xmp"]
    for tags in exiftool(once, converted(once).data):
        assert (tags["XMP:Rating"], len(tags["XMP:History"])) == (3, 150_001)


def with_xmp(attributes="", elements=""):
    return written(RGB, "jpeg", xmp=xmp(f'xmp:Rating="2" {attributes}', elements))


def with_second_picture(**options):
    second = Image.fromarray(RGB[::2, ::2, 0])
    second.encoderinfo = options
    return written(RGB, "mpo", save_all=True, append_images=[second])


DIRECTORY = '<Container:Directory><rdf:Seq><rdf:li Container:Length="99"/></rdf:Seq></Container:Directory>'
DJI = Image.Exif()
DJI[MAKE] = "DJI"
ATTACHED = {
    "Google's older clip": (with_xmp('GCamera:MicroVideo="1" GCamera:MicroVideoOffset="99"') + bytes(99), "video clip"),
    "Google's clip": (with_xmp('GCamera:MotionPhoto="1"', DIRECTORY) + CLIP, "video clip"),
    "a clip with no XMP": (JPEG + CLIP, "video clip"),
    "a clip in a HEIC": (sample("heic") + struct.pack(">I4s", 8 + len(CLIP), b"mpvd") + CLIP, "video clip"),
    "FLIR": (with_segment(JPEG, 0xFFE1, b"FLIR\0\1\0\0FFF\0"), "radiometric data"),
    "DJI": (with_segment(written(RGB, "jpeg", exif=DJI), 0xFFE3, bytes(640)), "radiometric data"),
    "Ultra HDR": (with_xmp('hdrgm:Version="1.0"', DIRECTORY) + JPEG, "gain map"),
    "Apple's gain map": (with_second_picture(xmp=b"urn:com:apple:photo:2020:aux:hdrgainmap"), "gain map"),
    "a depth map": (with_xmp('GDepth:Mime="image/png" GDepth:Data="AAAA"'), "depth map"),
    "a preview": (JPEG + written(RGB[::2, ::2], "jpeg"), "further picture"),
    "unknown data": (JPEG + b"private" * 99, "data after the picture"),
    "XMP that is cut short": (written(RGB, "jpeg", xmp=SPHERE[:-40]), "XMP that cannot be read"),
    "XMP with entities": (written(RGB, "jpeg", xmp=b'<!DOCTYPE x [<!ENTITY a "b">]>' + SPHERE), "XMP that cannot"),
}


@pytest.mark.parametrize("kind", ATTACHED)
def test_an_attachment_is_named_and_nothing_points_to_it(kind):
    data, name = ATTACHED[kind]
    result = converted(data, "jpeg")
    [warning] = result.warnings
    assert name in warning
    assert "," not in warning
    packet = Image.open(io.BytesIO(result.data)).info.get("xmp", b"")
    assert (b'Rating="2"' in packet) == (b'Rating="2"' in data)
    assert not [prefix for prefix in (b"GCamera:", b"Container:", b"hdrgm:", b"GDepth:") if prefix in packet]


def test_padding_and_an_encoders_signature_need_no_warning():
    data = written(RGB, "jpeg", comment="Lavc61.3.100") + bytes(4096)
    assert converted(data, "webp").warnings == ()


def test_face_regions_are_left_out_when_the_pixels_are_turned():
    exif, packet = Image.Exif(), xmp("", '<mwg-rs:Regions rdf:parseType="Resource"/>')
    assert b"Regions" in converted(written(RGB, "jpeg", xmp=packet)).data
    exif[ORIENTATION] = 6
    result = converted(written(RGB, "jpeg", xmp=packet, exif=exif))
    assert (b"Regions" in result.data, result.warnings) == (False, ("Left out: the face regions.",))


@pytest.mark.parametrize("between", [b"", bytes(3), b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n"])
def test_jpegs_laid_end_to_end_are_refused_with_their_count(between):
    with pytest.raises(MediaError, match=" 25 frames") as caught:
        decode_picture(between.join([JPEG] * 25))
    assert caught.value.code == "unsupported_format"


def test_exif_that_outgrows_a_jpeg_segment_loses_only_its_maker_note():
    exif = Image.Exif()
    exif[MAKE], exif[0x8769] = "Night camera", {0x927C: bytes(70_000)}
    result = converted(written(RGB, "png", exif=exif), "jpeg")
    assert Image.open(io.BytesIO(result.data)).getexif()[MAKE] == "Night camera"
    assert result.warnings == ("Left out: part of the EXIF.",)


@pytest.mark.parametrize(
    "packets",
    [
        [xmp(f'xmlns:a="{"x" * 300}" a:b="1"')],
        [xmp("", "<dc:a/>" * 4000)] * 3,
        [
            xmp(),
            xmp()
            .replace(b"<rdf:RDF", b"<rdf:RDF" + b"".join(b' xmlns:a%d="u"' % n for n in range(200)))
            .replace(b"</rdf:RDF", b"<rdf:D/>" * 200 + b"</rdf:RDF"),
        ],
    ],
    ids=["long namespace", "many packets", "many declarations"],
)
def test_xmp_that_would_swell_in_memory_is_left_out(packets):
    data = JPEG
    for packet in reversed(packets):
        data = with_segment(data, 0xFFE1, b"http://ns.adobe.com/xap/1.0/\0" + packet)
    assert "XMP" in " ".join(converted(data).warnings)


def test_padding_in_xmp_does_not_cost_the_picture(exiftool):
    text = PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp('xmp:Rating="3"', " " * 70_000).decode())
    assert exiftool(converted(written(RGB, "png", pnginfo=text), "jpeg").data)[0]["XMP:Rating"] == 3
