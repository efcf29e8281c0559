"""Prints the table of speeds, and draws its chart in the file that is named.

A line of input has a label, the ratio to reach, our time, and the times of borg and restic, or of bindfs.
"""
import sys

LEFT, WIDTH, ROW = 230, 420, 44

rows = [(label, *map(float, numbers)) for label, *numbers in (line.split("\t") for line in sys.stdin)]
print("| Work | MountDedup | borg | restic | Against the faster | Must reach | Share of the time allowed |")
print("|---|---:|---:|---:|---:|---:|---:|")
scale = WIDTH / max(min(row[3:]) for row in rows)
shapes = []
for place, (label, goal, ours, *theirs) in enumerate(rows):
    best = min(theirs)
    peers = " | ".join(f"{seconds:.1f} s" for seconds in theirs) if len(theirs) == 2 else f"bindfs: {best:.1f} s |"
    print(f"| {label} | {ours:.2f} s | {peers} | {best / ours:.1f}x | {goal:g}x | {ours * goal / best:.0%} |")
    top = 14 + place * ROW
    shapes.append(f'<text x="{LEFT - 10}" y="{top + 20}" text-anchor="end">{label.replace("`", "")}</text>')
    peer = ["borg", "restic"][theirs.index(best)] if len(theirs) == 2 else "bindfs"
    for y, seconds, name, colour in (top, ours, "MountDedup", "#1769aa"), (top + 17, best, peer, "#b4b9bf"):
        shapes.append(f'<rect x="{LEFT}" y="{y}" width="{seconds * scale:.1f}" height="15" fill="{colour}"/>')
        shapes.append(f'<text x="{LEFT + 6 + seconds * scale:.0f}" y="{y + 12}">{name} {seconds:.1f} s</text>')

with open(sys.argv[1], "w", encoding="utf-8") as chart:
    size = f'width="{LEFT + WIDTH + 120}" height="{len(rows) * ROW + 16}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">', file=chart)
    print(f'<rect {size} fill="white"/>', *shapes, "</svg>", sep="\n", file=chart)
