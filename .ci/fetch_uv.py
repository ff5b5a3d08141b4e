"""Installs the uv that uv.lock names, on a Python that has no pip (as Debian and Ubuntu ship it)."""

import hashlib
import io
import platform
import sys
import tomllib
import zipfile
from pathlib import Path
from urllib.request import urlopen

machine = platform.machine()
system = "macosx" if sys.platform == "darwin" else "manylinux"
packages = tomllib.loads(Path("uv.lock").read_text())["package"]
wheels = next(package["wheels"] for package in packages if package["name"] == "uv")
wheel = next((each for each in wheels if system in each["url"] and f"_{machine}." in each["url"]), None)
if wheel is None:
    sys.exit(f"There is no uv for {sys.platform} on {machine}.")

with urlopen(wheel["url"], timeout=120) as response:
    content = response.read()
if f"sha256:{hashlib.sha256(content).hexdigest()}" != wheel["hash"]:
    sys.exit("The download of uv does not match uv.lock.")

archive = zipfile.ZipFile(io.BytesIO(content))
program = Path(sys.argv[1])
program.parent.mkdir(parents=True, exist_ok=True)
program.write_bytes(archive.read(next(name for name in archive.namelist() if name.endswith("/scripts/uv"))))
program.chmod(0o755)
