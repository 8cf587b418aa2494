"""A video's tags are kept, or their loss is said."""

import json
import subprocess

import pytest

from tests.programs import program
from tests.service.cli.recordings import ffprobe, frame_times, record

SPHERE = "-XMP-GSpherical:Spherical=true -XMP-GSpherical:Stitched=true -XMP-GSpherical:StitchingSoftware=x"


def exiftool(arguments):
    return subprocess.run([program("exiftool"), *arguments.split()], check=True, capture_output=True).stdout


def side_data(path):
    [stream] = ffprobe(path, "-select_streams", "v", "-show_streams")["streams"]
    return [entry.get("projection") or entry.get("type") for entry in stream.get("side_data_list", [])]


@pytest.fixture
def sphere(dynnorm):
    record("in.mp4", seconds=0.4)
    mode = "-XMP-GSpherical:ProjectionType=equirectangular -XMP-GSpherical:StereoMode=top-bottom"
    exiftool(f"{SPHERE} {mode} -XMP:Rating=4 -XMP:Rights=Åsa -XMP:Subject=yard in.mp4")
    assert sorted(side_data("in.mp4")) == ["equirectangular", "top and bottom"]
    return "in.mp4"


@pytest.mark.parametrize("target", ["out.mp4", "out.mov"])
def test_projection_stereo_and_xmp_are_kept(dynnorm, sphere, target):
    assert dynnorm("adapt", sphere, "-o", target) == (0, "")
    assert sorted(side_data(target)) == ["equirectangular", "top and bottom"]
    [tags] = json.loads(exiftool(f"-j {target}"))
    assert [tags[name] for name in ("Rating", "Rights", "Subject", "Spherical")] == [4, "Åsa", "yard", True]
    assert len(frame_times(target)) == 10


@pytest.mark.parametrize(
    ("arguments", "lost", "kept"),
    [
        ("out.mkv", "360-degree.", ["top and bottom"]),
        ("out.ts", "360-degree, stereo, xmp.", []),
        ("out.mp4 --compare", "360-degree, stereo.", []),
    ],
)
def test_tags_that_are_left_out_are_named(dynnorm, sphere, arguments, lost, kept):
    status, said = dynnorm("adapt", sphere, "-o", *arguments.split())
    assert (status, said.strip().rpartition(": ")[2], side_data(arguments.split()[0])) == (0, lost, kept)


def test_other_tags_and_tracks_of_data_are_named(dynnorm):
    record("in.mov", "-timecode 01:00:00:00 -movflags use_metadata_tags -metadata lens=wide -metadata title=Yard")
    status, said = dynnorm("adapt", "in.mov", "-o", "out.mp4")
    assert (status, "1 track(s) of data" in said, "given: lens." in said) == (0, True, True)
    assert ffprobe("out.mp4", "-show_format")["format"]["tags"]["title"] == "Yard"
