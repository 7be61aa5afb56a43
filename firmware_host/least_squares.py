"""Least squares for the three or four unknowns of a fix."""

_LEAST_PIVOT = 1e-3  # for weights near 1, a dilution of precision of about 30


def solve(rows: list[list[float]], weights: list[float]) -> list[float] | None:
    """Each row is its coefficients and then its observed value. None if the geometry is too weak."""
    size = len(rows[0]) - 1
    normal = [[0.0] * (size + 1) for _ in range(size)]
    for index, row in enumerate(rows):
        for i in range(size):
            line, weighted = normal[i], weights[index] * row[i]
            for j in range(size + 1):
                line[j] += weighted * row[j]
    for i, pivot_line in enumerate(normal):
        if not pivot_line[i] > _LEAST_PIVOT:
            return None
        for line in normal:
            if line is not pivot_line:
                factor = line[i] / pivot_line[i]
                for j in range(i, size + 1):
                    line[j] -= factor * pivot_line[j]
    return [normal[i][size] / normal[i][i] for i in range(size)]
