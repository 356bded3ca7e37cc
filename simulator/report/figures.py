from pathlib import Path
from typing import Any


def check_figures(
    tables: list[dict[str, Any]], columns: list[str], points: list[dict[str, Any]], folder: Path
) -> list[dict[str, Any]]:
    return tables


def draw_figures(folder: Path) -> list[Path]:
    return []
