"""Prints the table of speeds, and draws its chart in the file that is named.

A line of input has a label, the ratio to reach if there is one, a tool, and one of its times.
"""
import sys

LEFT, WIDTH, ROW = 230, 420, 44

rows = {}
for line in sys.stdin:
    label, goal, tool, seconds = line.split("\t")
    rows.setdefault((label, goal), {}).setdefault(tool, []).append(float(seconds))

print("| Work | MountDedup | borg | restic | Against the faster | Goal |")
print("|---|---:|---:|---:|---:|---:|")
scale = WIDTH / max(min(min(runs) for tool, runs in times.items() if tool != "mountdedup") for times in rows.values())
shapes = []
for place, ((label, goal), times) in enumerate(rows.items()):
    theirs = {tool: min(runs) for tool, runs in times.items()}
    ours = theirs.pop("mountdedup")
    peer = min(theirs, key=theirs.get)
    best = theirs[peer]
    peers = f"bindfs: {best:.1f} s |" if peer == "bindfs" else f"{theirs['borg']:.1f} s | {theirs['restic']:.1f} s"
    print(f"| {label} | {ours:.2f} s | {peers} | {best / ours:.1f}x | {goal and goal + 'x'} |")
    top = 14 + place * ROW
    shapes.append(f'<text x="{LEFT - 10}" y="{top + 20}" text-anchor="end">{label.replace("`", "")}</text>')
    for y, seconds, name, colour in (top, ours, "MountDedup", "#1769aa"), (top + 17, best, peer, "#b4b9bf"):
        shapes.append(f'<rect x="{LEFT}" y="{y}" width="{seconds * scale:.1f}" height="15" fill="{colour}"/>')
        shapes.append(f'<text x="{LEFT + 6 + seconds * scale:.0f}" y="{y + 12}">{name} {seconds:.1f} s</text>')

with open(sys.argv[1], "w", encoding="utf-8") as chart:
    size = f'width="{LEFT + WIDTH + 120}" height="{len(rows) * ROW + 16}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">', file=chart)
    print(f'<rect {size} fill="white"/>', *shapes, "</svg>", sep="\n", file=chart)
