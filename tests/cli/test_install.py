import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

INSTALLER = Path(__file__).parents[2] / "systemd" / "install.sh"
# A package with the command and no dependencies, so that pip needs no index.
WHEEL = {
    "METADATA": "Metadata-Version: 2.1\nName: sdrshare\nVersion: 0\n",
    "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "entry_points.txt": "[console_scripts]\nsdrshare = sys:exit\n",
    "RECORD": "",
}


def test_the_command_in_an_image_names_the_images_own_python(tmp_path):
    package, root = tmp_path / "sdrshare-0-py3-none-any.whl", tmp_path / "image"
    with ZipFile(package, "w") as wheel:
        for name, text in WHEEL.items():
            wheel.writestr(f"sdrshare-0.dist-info/{name}", text)
    environment = {**os.environ, "PYTHON": sys.executable, "PIP_NO_INDEX": "1"}
    subprocess.run(["sh", INSTALLER, "--root", root, "--package", package], env=environment, check=True)
    assert (root / "opt/sdrshare/bin/sdrshare").read_text().startswith("#!/opt/sdrshare/bin/python3\n")
