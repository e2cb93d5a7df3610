"""The shuffles behind the kernels' `store_transposed`, as LLVM's IR."""

from .emitting import vector


class _Shuffles:
    def __init__(self, width: int) -> None:
        self.width, self.lines = width, list[str]()

    def line(self, code: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {code}")
        return name

    def _gathered(self, vectors: list[str], wanted: list[tuple[int, int]]) -> str:
        """One vector of these (row, lane)."""
        width, lanes = self.width, vector(self.width)
        result, taken = vectors[wanted[0][0]], [lane for _, lane in wanted]
        for other in sorted({row for row, _ in wanted} - {wanted[0][0]}):
            picks = [
                width + lane if row == other else kept
                for (row, lane), kept in zip(wanted, taken, strict=True)
            ]
            mask = f"<{width} x i32> <{', '.join(f'i32 {pick}' for pick in picks)}>"
            result = self.line(f"shufflevector {lanes} {result}, {lanes} {vectors[other]}, {mask}")
            taken = list(range(width))
        return result

    def interleaved(self, vectors: list[str], group: int = 1) -> list[str]:
        """The first `group` lanes of each vector, then the next of each, and so on.

        Pairs are merged first, which takes half the shuffles that LLVM finds by itself.
        """
        height, width = len(vectors), self.width
        if height == 1 or group == width:
            return vectors
        if height % 2 == 0 and height > 2:
            pairs = [self.interleaved(vectors[row : row + 2], group) for row in range(0, height, 2)]
            return [
                part for half in zip(*pairs, strict=True) for part in self.interleaved(list(half), 2 * group)
            ]
        starts = range(0, width, group)
        order = [(row, start + lane) for start in starts for row in range(height) for lane in range(group)]
        return [
            self._gathered(vectors, order[first : first + width]) for first in range(0, len(order), width)
        ]


def definition(count: int, width: int) -> str:
    """`store_transposed(place, block, count)` for this one count."""
    lanes, code = vector(width), _Shuffles(width)
    target = code.line(f"bitcast double* %place to {lanes}*")

    def row(block: str, index: int) -> str:
        return f"{lanes}* " + code.line(f"getelementptr {lanes}, {lanes}* {block}, i64 {index}")

    vectors = [code.line(f"load {lanes}, {row('%block', index)}") for index in range(count)]
    for index, shuffled in enumerate(code.interleaved(vectors)):
        code.lines.append(f"store {lanes} {shuffled}, {row(target, index)}, align 8")
    head = f"define void @store_transposed(double* %place, {lanes}* %block, i64 %count) alwaysinline {{"
    return "\n  ".join([head, *code.lines, "ret void"]) + "\n}\n"
