"""Programs for those who maintain this repository. None is part of the package."""
