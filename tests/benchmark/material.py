"""Clean footage and a brain scan from Debian's packages, noise for them, and the score."""

import gzip
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

OPENCV = Path("/usr/share/doc/opencv-doc")
# Each is shrunk to this size, which also takes out the noise and the codec marks that it came with.
WIDTH, HEIGHT, LENGTH = 384, 288, 30
FOOTAGE = {
    OPENCV / "examples/data/vtest.avi": 100,
    OPENCV / "examples/data/Megamind.avi": 20,
    OPENCV / "opencv4/html/box.mp4.gz": 150,
    OPENCV / "opencv4/html/cup.mp4.gz": 60,
}
PICTURES = OPENCV / "examples/data"
# A bird that struts and shakes its head close to a hand-held camera.
COCKATOO = Path("/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4")
BRAIN = Path("/usr/share/mricron/templates/ch2.nii.gz")


@dataclass(frozen=True)
class Clip:
    """4:2:0 video as three planes, each indexed by frame, row and column."""

    planes: tuple[Array, ...]

    @classmethod
    def from_raw(cls, data: bytes, width: int, height: int) -> "Clip":
        area = width * height
        frames = np.frombuffer(data, np.uint8).reshape(-1, area * 3 // 2)
        luma, u, v = frames[:, :area], frames[:, area : area * 5 // 4], frames[:, area * 5 // 4 :]
        half = (-1, height // 2, width // 2)
        return cls((luma.reshape(-1, height, width), u.reshape(half), v.reshape(half)))

    @property
    def size(self) -> tuple[int, int]:
        return self.planes[0].shape[2], self.planes[0].shape[1]

    def __len__(self) -> int:
        return len(self.planes[0])

    def first(self, count: int) -> "Clip":
        return Clip(tuple(plane[:count] for plane in self.planes))

    def frames(self) -> list[bytes]:
        return [b"".join(plane[index].tobytes() for plane in self.planes) for index in range(len(self))]

    def write_y4m(self, path: Path) -> Path:
        layout = "420p10" if self.planes[0].itemsize == 2 else "420jpeg"
        with path.open("wb") as file:
            file.write(f"YUV4MPEG2 W{self.size[0]} H{self.size[1]} F30:1 Ip C{layout}\n".encode())
            file.writelines(b"FRAME\n" + frame for frame in self.frames())
        return path

    def noisy(self, sigma: float) -> "Clip":
        random = np.random.default_rng(int(sigma))
        noisy = (plane + sigma * random.standard_normal(plane.shape, np.float32) for plane in self.planes)
        return Clip(tuple(plane.round().clip(0, 255).astype(np.uint8) for plane in noisy))

    def in_ten_bits(self) -> "Clip":
        return Clip(tuple(plane.astype("<u2") * 4 for plane in self.planes))


def excerpt(path: Path, first: int, size: tuple[int, int] = (WIDTH, HEIGHT), length: int = LENGTH) -> Clip:
    """A picture is repeated."""
    with tempfile.TemporaryDirectory() as scratch:
        if path.suffix == ".gz":
            data, path = gzip.decompress(path.read_bytes()), Path(scratch, path.stem)
            path.write_bytes(data)
        graph = f"trim=start_frame={first}:end_frame={first + length},scale={size[0]}:{size[1]}:flags=area"
        loop = ["-loop", "1"] if path.suffix == ".jpg" else ["-stream_loop", "-1"]
        command = ["ffmpeg", "-v", "fatal", *loop, "-i", str(path), "-vf", graph]
        command += ["-frames:v", str(length), "-fps_mode", "passthrough"]
        command += ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-"]
        return Clip.from_raw(subprocess.check_output(command), *size)


def footage() -> list[Clip]:
    return [excerpt(path, first) for path, first in FOOTAGE.items()]


def wall(clips: list[Clip], width: int, height: int, length: int) -> Clip:
    """The clips side by side until they fill the frame, playing forwards and backwards."""
    order = np.resize(np.r_[0:LENGTH, LENGTH - 2 : 0 : -1], length)
    across, down = -(-width // WIDTH), -(-height // HEIGHT)
    planes = []
    for index, shrink in enumerate((1, 2, 2)):
        rows = [[clips[(x + y) % len(clips)].planes[index] for x in range(across)] for y in range(down)]
        planes.append(np.block(rows)[order, : height // shrink, : width // shrink])
    return Clip(tuple(planes))


def brain() -> Array:
    return np.asarray(nibabel.load(BRAIN).dataobj, np.float32)


def with_rician_noise(volume: Array, sigma: float, seed: int = 0) -> Array:
    random = np.random.default_rng(seed)
    real, imaginary = (sigma * random.standard_normal(volume.shape, np.float32) for _ in range(2))
    return np.hypot(volume + real, imaginary)


def psnr(result: Array, clean: Array) -> float:
    return float(20 * np.log10(255) - 10 * np.log10(np.mean(np.square(result - clean.astype(np.float64)))))
