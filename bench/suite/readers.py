"""Real readers of object stores, and files for them. Each reads from a bucket on loopback."""

import hashlib
import pathlib
import random
import shutil
import time
from typing import Protocol

from .lab import Server
from .process import output_of

BUCKET = "readers"
NPM_PACKAGES = ["hyparquet@1.35.0", "hyparquet-writer@0.17.0"]


class Reader(Protocol):
    label: str

    def make_files(self) -> list[pathlib.Path]:
        """Each belongs in the bucket under its name."""

    def read(self, server: Server) -> tuple[float, str]:
        """The seconds that it took, and a digest of what it read."""


class Gdal:
    """Copies windows out of a cloud-optimised GeoTIFF of about 100 MiB, with signed requests."""

    _SIDE, _WINDOW_SIDE, _WINDOWS = 8960, 200, 20  # The sides are in pixels of one byte.
    label = f"GDAL: {_WINDOWS} windows of a cloud-optimised GeoTIFF"

    def __init__(self, folder: pathlib.Path) -> None:
        self._folder = folder
        self._image = folder / "image.tif"

    def make_files(self) -> list[pathlib.Path]:
        pixels = self._folder / "pixels.pgm"
        pixels.write_bytes(f"P5 {self._SIDE} {self._SIDE} 255\n".encode()
                           + random.Random(0).randbytes(self._SIDE ** 2))
        output_of(["gdal_translate", "-of", "COG", "-co", "BLOCKSIZE=256", "-co", "LEVEL=1",
                   "-co", "COMPRESS=DEFLATE", "-co", "RESAMPLING=NEAREST", str(pixels),
                   str(self._image)])
        pixels.unlink()
        return [self._image]

    def read(self, server: Server) -> tuple[float, str]:
        """One process reads all the windows, as the sources of a mosaic. Its start is timed too."""
        mosaic, result = self._folder / "windows.vrt", self._folder / "windows.pgm"
        mosaic.write_text(self._mosaic())
        settings = {"AWS_S3_ENDPOINT": f"127.0.0.1:{server.port}", "AWS_HTTPS": "NO",
                    "AWS_VIRTUAL_HOSTING": "FALSE", "AWS_REGION": "us-east-1",
                    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
        began = time.monotonic()
        output_of(["env", *(f"{name}={value}" for name, value in settings.items()),
                   "gdal_translate", "-of", "PNM", str(mosaic), str(result)])
        return time.monotonic() - began, hashlib.sha256(result.read_bytes()).hexdigest()

    def _mosaic(self) -> str:
        rng, side = random.Random(1), self._WINDOW_SIDE
        size = f'xSize="{side}" ySize="{side}"'
        sources = "".join(f"""
            <SimpleSource>
              <SourceFilename>/vsis3/{BUCKET}/{self._image.name}</SourceFilename>
              <SrcRect xOff="{rng.randrange(self._SIDE - side)}"
                       yOff="{rng.randrange(self._SIDE - side)}" {size}/>
              <DstRect xOff="0" yOff="{number * side}" {size}/>
            </SimpleSource>""" for number in range(self._WINDOWS))
        return f"""<VRTDataset rasterXSize="{side}" rasterYSize="{self._WINDOWS * side}">
            <VRTRasterBand dataType="Byte" band="1">{sources}</VRTRasterBand></VRTDataset>"""


class Hyparquet:
    """Reads one column of each Parquet file in turn. It cannot sign, so the files are public."""

    _FILES = 25
    label = f"hyparquet: one column of each of {_FILES} Parquet files"

    def __init__(self, folder: pathlib.Path, npm_folder: pathlib.Path) -> None:
        self._files = [folder / f"part-{number}.parquet" for number in range(self._FILES)]
        # Node.js looks for modules beside the script that imports them.
        (folder / "node_modules").symlink_to(npm_folder / "node_modules")
        self._script = str(shutil.copy(pathlib.Path(__file__).with_name("parquet.mjs"), folder))

    def make_files(self) -> list[pathlib.Path]:
        output_of(["node", self._script, "write", *map(str, self._files)])
        return self._files

    def read(self, server: Server) -> tuple[float, str]:
        urls = [f"{server.url}/{BUCKET}/{file.name}" for file in self._files]
        seconds, digest = output_of(["node", self._script, "read", *urls]).split()
        return float(seconds), digest
