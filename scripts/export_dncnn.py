#!/usr/bin/env python3
# /// script
# requires-python = ">=3.10"
# dependencies = ["numpy>=1.24", "onnx>=1.16"]
# ///
"""Converts a DnCNN, FFDNet or DRUNet checkpoint to an ONNX file for redrecon.

It needs no PyTorch and runs no code from the checkpoint. See docs/models.md.
"""

import argparse
import os
import sys
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

try:
    from exporter import ExportError, checkpoint, layouts, probe
except ModuleNotFoundError as missing:
    sys.exit(f"export_dncnn: {missing}; run `pip install numpy onnx`, or start this script with `uv run`")


def noise_levels(text: str) -> tuple[float, float]:
    """Reads 25 or 0:55, and returns the least and greatest level with 1 as white."""
    try:
        levels = [float(part) for part in text.split(":")]
    except ValueError:
        levels = []
    if len(levels) not in (1, 2) or not (0 <= levels[0] <= levels[-1] <= 255 and levels[-1] > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a level on the 0-255 scale, such as 25, nor a range, 0:55")
    return levels[0] / 255, levels[-1] / 255


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path, help="a .pth, .pt, .ckpt or .safetensors file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.onnx")
    parser.add_argument(
        "--trained-sigma",
        type=noise_levels,
        metavar="S",
        help="the noise level of the training on the 0-255 scale, such as 25, or a range, 0:55 (default: probe for it)",
    )
    parser.add_argument("--skip-check", action="store_true", help="write the model even if it fails the test image")
    parser.add_argument("--force", action="store_true", help="overwrite a file that is no export of the same weights")
    return parser.parse_args(argv)


def write(path: Path, data: bytes) -> None:
    """Makes the file appear whole or not at all."""
    temporary = path.with_name(f".redrecon-{os.urandom(6).hex()}.tmp")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    except OSError as error:
        raise ExportError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def export(args: argparse.Namespace) -> str:
    """Writes the model and returns a description of it."""
    if args.output.exists() and args.checkpoint.exists() and args.output.samefile(args.checkpoint):
        raise ExportError(f"{args.output} is the checkpoint itself; give another name to -o")
    if not args.output.parent.is_dir():
        raise ExportError(f"cannot write {args.output}: there is no folder {args.output.parent}")
    try:
        network = layouts.recognise(checkpoint.read(args.checkpoint))
        levels, verdict = args.trained_sigma, "not checked"
        if not args.skip_check:
            levels, verdict = probe.check(network, levels)
    except ExportError as error:
        raise ExportError(f"{args.checkpoint}: {error}") from error
    if args.output.exists() and not (args.force or network.is_in(args.output)):
        raise ExportError(f"{args.output} exists, and is no export of these weights; give --force to overwrite it")
    write(args.output, network.model(levels).SerializeToString())
    return f"{args.output}: {network.description}; {verdict}"


def main(argv: list[str] | None = None) -> int:
    try:
        print(export(parse(argv)))
    except ExportError as error:
        print(f"export_dncnn: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
