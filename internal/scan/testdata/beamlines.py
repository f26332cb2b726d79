"""Writes one small scan into a folder, in the forms that beamlines and other programs give it.

    python beamlines.py FOLDER

The tests of the scan package run this. truth.npy holds the transmission that every sound form must give.
"""

import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[Any]
OUT = Path(sys.argv[1])
VIEWS, ROWS, BINS, DARK = 24, 4, 48, 500
DEGREES = np.arange(VIEWS) * 7.5
ACROSS = np.arange(BINS) - 23.5 - 4 * np.cos(np.deg2rad(DEGREES))[:, None, None]
TRUTH = np.exp(-np.sqrt(np.maximum(14**2 - ACROSS**2, 0)) * 0.02 * np.arange(2, 2 + ROWS)[:, None])
BEAM = 20000.0 + 50 * np.arange(BINS) + 300 * np.arange(ROWS)[:, None]
INSTRUMENT, PLAN = "measurement/instrument/", "process/acquisition/"


def counts(signal: Any, frames: int = 0) -> Array:
    shape = (frames, ROWS, BINS) if frames else np.shape(signal)
    return np.asarray(np.round(np.broadcast_to(signal, shape) + DARK), "u2")


DATA, FLATS, DARKS = counts(BEAM * TRUTH), counts(BEAM, 3), counts(0, 2)


def write(name: str, items: dict[str, Any]) -> None:
    """A value is an array, or one with its attributes; None leaves it out, and "unwritten" is areaDetector's."""
    with h5py.File(OUT / name, "w") as file:
        for key, item in items.items():
            value, attributes = item if isinstance(item, tuple) else (item, {})
            if isinstance(value, str) and value == "unwritten":
                file.create_dataset(key, (1, ROWS, BINS), "u2", chunks=True, maxshape=(None, ROWS, BINS))
            elif value is not None:
                file[key] = value
            if attributes:
                (file.require_group(key) if value is None else file[key]).attrs.update(attributes)


def exchange(name: str, others: dict[str, Any] | None = None, **parts: Any) -> None:
    parts = {"data": DATA, "data_white": FLATS, "data_dark": DARKS, "theta": DEGREES} | parts
    write(name + ".h5", {"exchange/" + key: value for key, value in parts.items()} | (others or {}))


def write_exchange() -> None:
    dark = {PLAN + "dark_fields/dark_field_value": [float(DARK)]}
    exchange("unwritten_dark", dark, data_dark="unwritten")
    exchange("zero_dark", dark, data_dark=np.zeros((1, ROWS, BINS), "u2"))
    exchange("dark_as_text", {key: [b"500"] for key in dark}, data_dark=np.zeros((1, 1, 1), "u2"))
    nothing = {key: [0.0] for key in dark}
    exchange("dark_of_zero", nothing, data=DATA - DARK, data_white=FLATS - DARK, data_dark="unwritten")
    flat = {PLAN + "flat_fields/flat_field_value": [20000.0 + DARK]}
    exchange("unwritten_flat", flat, data=counts(20000 * TRUTH), data_white="unwritten")
    exchange("zero_flat", flat, data=counts(20000 * TRUTH), data_white=np.zeros((1, ROWS, BINS), "u2"))
    for word, share in (("Different", 0.5), ("Same", 1), ("Index", 0.5)):
        choice = [1] if word == "Index" else np.frombuffer(word.encode() + b"\0", "u1")[None]
        exposures = {
            PLAN + "flat_fields/different_flat_exposure": choice,
            PLAN + "flat_fields/flat_exposure_time": ([50.0], {"units": "ms"}),
            INSTRUMENT + "detector/exposure_time": [0.1],
        }
        exchange("exposure_" + word.lower(), exposures, data_white=counts(share * BEAM, 3))
    exchange(
        "start_step", {PLAN + "rotation/rotation_start": [0.0], PLAN + "rotation/rotation_step": [7.5]}, theta=None
    )
    step = {PLAN + "rotation/start": 0.0, PLAN + "rotation/step": (np.pi / VIEWS, {"units": "rad"})}
    exchange("empty_theta", step, theta=DEGREES[:0])
    exchange("zero_theta", step, theta=0 * DEGREES)
    exchange("helical", {PLAN + "scan_type": b"Helical", PLAN + "pixels_y_per_360_deg": 200.0})
    exchange("no_angles", theta=None)
    exchange("mrad", theta=(1000 * np.deg2rad(DEGREES), {"units": "mrad"}))

    fading = counts(BEAM * TRUTH * (1 - 0.3 * (np.arange(VIEWS) + 0.5) / VIEWS)[:, None, None])
    after = counts(0.7 * BEAM, 3)
    exchange("pre_post", data=fading, data_white=None, data_white_pre=FLATS, data_white_post=after)
    both = np.concatenate([FLATS, after])
    exchange("both", {PLAN + "flat_fields/flat_field_mode": [b"Both"]}, data=fading, data_white=both)
    exchange("number", {PLAN + "flat_fields/number": 3}, data=fading, data_white=both)
    exchange("theta_white", data=fading, data_white=both, theta_white=[0.0] * 3 + [180.0] * 3)
    np.savez(OUT / "before_after.npz", sino=fading, flat_after=after, flat_before=FLATS, dark=DARKS, theta=DEGREES)

    exchange("flats_with_sample", data_white=np.concatenate([DATA[:5], FLATS]))
    exchange("flats_without_beam", data_white=np.concatenate([FLATS, counts(3, 7)]))
    exchange("darks_with_beam", data_dark=np.concatenate([DARKS, DATA[:3]]))
    exchange("signed", data=counts(2 * BEAM * TRUTH).view("i2"), data_white=counts(2 * BEAM, 3).view("i2"))

    energy = INSTRUMENT + "monochromator/energy"
    als = {INSTRUMENT + "source/beamline": b"bl832", INSTRUMENT + "detector/pixel_size": [0.00065], energy: [25e3] * 9}
    exchange("als", als | {INSTRUMENT + "camera_motor_stack/setup/camera_distance": [0.0, 100, 100]})
    exchange("als_by_name", als | {INSTRUMENT + "source/beamline": b"BL8.3.2"})
    unnamed = {INSTRUMENT + "source/beamline": None, INSTRUMENT + "camera_motor_stack/setup/camera_distance": 100.0}
    exchange("als_by_form", als | unnamed)
    si = {INSTRUMENT + "detector/actual_pixel_size_x": 6.5e-7, INSTRUMENT + "detector/distance": 0.1}
    exchange("si", si | {energy: 25e3 * 1.602176634e-19})
    aps = {
        INSTRUMENT + "detector/pixel_size": ([6.5], {"units": "microns"}),
        INSTRUMENT + "detection_system/objective/magnification": [b"10x"],
        INSTRUMENT + "sample_motor_stack/detector_distance": ([100.0], {"units": "mm"}),
    }
    exchange("aps", aps | {energy: (25.0, {"units": "kiloelectron_volt"})})
    exchange("neutrons", {energy: (25.0, {"units": "meV"})})


def nxtomo(name: str, frames: Array, others: dict[str, Any], axis: int = 1, **entry: Any) -> None:
    items = {
        "definition": "NXtomo",
        "instrument/detector/data": frames,
        "instrument/detector/image_key": [2] * 2 + [1] * 3 + [0] * VIEWS,
        "sample/rotation_angle": (np.r_[np.zeros(5), DEGREES], {"units": "degree", "axis": axis}),
    } | others
    write(name + ".nx", {f"entry/{key}": value for key, value in items.items()} | {"entry": (None, entry)})


def write_nxtomo() -> None:
    def turn(axis: str, degrees: Any = 180) -> dict[str, Any]:
        attributes = {"transformation_type": "rotation", "units": "deg", "vector": np.eye(3)["xyz".index(axis)]}
        return {"instrument/detector/transformations/r" + axis: (degrees, attributes)}

    frames = np.concatenate([DARKS, FLATS, DATA])
    up_down, left_right, both = frames[:, ::-1], frames[:, :, ::-1], frames[:, ::-1, ::-1]
    nxtomo("mcstas_rx", up_down, turn("x") | turn("y", 0), NeXus_Coordinate_System="McStas")
    nxtomo("mcstas_ry", left_right, turn("y"), version=2.0)
    nxtomo("mcstas_both", both, turn("x") | turn("y"), NeXus_Coordinate_System="McStas")
    nxtomo("each_frame", left_right, turn("y", [180.0] * len(frames)))
    nxtomo("three_axes", up_down, turn("x") | turn("y", 0) | turn("z", 0))
    nxtomo("esrf_ry", up_down, turn("y"), version=1.3)
    nxtomo("esrf_rz", left_right, turn("z"))
    nxtomo("x_flipped", left_right, {"instrument/detector/x_flipped": True, "instrument/detector/y_flipped": False})
    nxtomo("y_flipped", up_down, turn("x", 0) | {"instrument/detector/y_flipped": True})
    nxtomo("quarter_turn", frames, turn("z", 90), NeXus_Coordinate_System="McStas")
    nxtomo("horizontal", frames.transpose(0, 2, 1), {}, axis=0)
    current = 200 - 9 * (np.arange(len(frames)) % 7.0)
    nxtomo("current", counts((frames - DARK) * current[:, None, None] / 200), {"control/data": current})
    current[:5] = current[5]
    nxtomo("views_current", counts((frames - DARK) * current[:, None, None] / 200), {"control/data": current[5:]})
    nxtomo("idle_monitor", frames, {"control/data": current})
    helix = {"sample/y_translation": (np.arange(len(frames)) * 0.01, {"units": "mm"})}
    nxtomo("helical", frames, helix | {"instrument/detector/x_pixel_size": (1.0, {"units": "um"})})


def folder(name: str, images: dict[str, Array]) -> Path:
    (OUT / name).mkdir()
    for file, image in images.items():
        tifffile.imwrite(OUT / name / file, image)
    return OUT / name


def write_images() -> None:
    even = counts(20000 * TRUTH)
    turned = even.transpose(0, 2, 1)
    stored = (even[..., ::-1], even[:, ::-1, ::-1], even[:, ::-1], turned, turned[:, ::-1])
    for orientation, stack in enumerate((*stored, turned[:, ::-1, ::-1], turned[..., ::-1]), 2):
        path = OUT / f"orientation{orientation}.tif"
        tifffile.imwrite(path, stack, photometric="minisblack", extratags=[(274, "H", 1, orientation, False)])
    tifffile.imwrite(OUT / "inverted.tif", 65535 - even, photometric="miniswhite")
    tifffile.imwrite(OUT / "inverted_for_display.tif", even, photometric="miniswhite")
    tifffile.imwrite(OUT / "time_series.tif", even, imagej=True, metadata={"axes": "TYX"})
    two = np.stack([even, even], 1)
    tifffile.imwrite(OUT / "imagej.tif", two, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(OUT / "ome.tif", two, ome=True, photometric="minisblack", metadata={"axes": "TZYX"})
    tifffile.imwrite(OUT / "shaped.tif", two, photometric="minisblack")
    tifffile.imwrite(OUT / "truncated.tif", two, photometric="minisblack", truncate=True)
    tifffile.imwrite(OUT / "old.tif", two, photometric="minisblack", metadata=None, description=f"shape={two.shape}")
    for half in np.split(even, 2):
        tifffile.imwrite(OUT / "appended.tif", half, photometric="minisblack", append=True)
    tifffile.imwrite(OUT / "inverted_float.tif", (1 - TRUTH).astype("f4"), photometric="miniswhite")
    channels = folder("channels", {})
    for i, image in enumerate(two):
        tifffile.imwrite(channels / f"p{i}.tif", image, imagej=True, metadata={"axes": "CYX"})

    series = np.concatenate([DARKS, FLATS, DATA, FLATS])
    log = "Number of projections : 24\nNumber of darks : 2\nNumber of flats : 3\nRot Y min position  [deg] : 0.0\n"
    log += "Actual pixel size [um] : 0.65\nBeam energy [keV] : white\nAngular step [deg] : 7.500\n"
    for name, end, lost in (
        ("tomcat", 172.5, ()),
        ("tomcat_open_end", 180, ()),
        ("tomcat_short", 172.5, range(27, 32)),
        ("tomcat_gap", 172.5, range(9, 12)),
        ("tomcat_late", 172.5, range(3)),
    ):
        path = folder(name, {f"s{i + 1:04}.tif": image for i, image in enumerate(series) if i not in lost})
        (path / "s.log").write_text(f"{log}Rot Y max position  [deg] : {end}\n")
    images = {f"bone_0000_{i:04}.tif": image for i, image in enumerate(DATA)}
    images |= {f"bonebak_{i:04}_{at:04}.tif": FLATS[0] for i in range(2) for at in (0, VIEWS - 1)}
    folder("als", images | {"bonedrk_0000_0023.tif": DARKS[0]})
    plain, turned_over, exif = folder("jpeg", {}), folder("jpeg_exif", {}), Image.Exif()
    exif[274] = 3
    for i, image in enumerate(np.round(250 * TRUTH).astype("u1")):
        Image.fromarray(image).save(plain / f"p{i}.jpg", quality=100)
        Image.fromarray(image[::-1, ::-1]).save(turned_over / f"p{i}.jpg", quality=100, exif=exif)


def write_virtual() -> None:
    layout = h5py.VirtualLayout((200, ROWS, BINS), "u2")
    for i in range(200):
        write(f"frame{i}.h5", {"data": DATA[i % VIEWS]})
        layout[i] = h5py.VirtualSource(f"frame{i}.h5", "data", (ROWS, BINS))
    with h5py.File(OUT / "virtual.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    with h5py.File(OUT / "newest.h5", "w", libver="latest") as file:
        file.create_dataset("data", data=DATA, compression="gzip")


np.save(OUT / "truth.npy", TRUTH)
write_exchange()
write_nxtomo()
write_images()
write_virtual()
