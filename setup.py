"""All settings are in pyproject.toml. This only puts the example data into a built package."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        folder = Path(self.build_lib, "fatigue_cli", "examples")
        self.mkpath(str(folder))
        for file in Path("examples").glob("*.csv"):
            self.copy_file(str(file), str(folder))


setup(cmdclass={"build_py": BuildWithExamples})
