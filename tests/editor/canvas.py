"""Lays flowgraphs out as the real editor does, and prints what covers what. It needs a display."""

import itertools
import sys

import gi
import numpy as np

for library, version in (("Gtk", "3.0"), ("PangoCairo", "1.0")):
    gi.require_version(library, version)


def loaded(platform, path):
    graph = platform.make_flow_graph(path)
    graph.update()
    return graph


def boxes(block):
    """Left, top, right and bottom: of the body, each port and the comment."""
    x, y = block.coordinate
    found = [(x, y, x + block._area[2], y + block._area[3])]
    for port in block.active_ports():
        left, top = np.add(port.coordinate, (x, y))
        found.append((left, top, left + port._area[2], top + port._area[3]))
    if block._comment_layout:
        width, height = block._comment_layout.get_pixel_size()
        found.append((x, y + block.height, x + width, y + block.height + height + 8))
    return found


def course(wire):
    """Points along a wire: a stub at each end, and a Bezier curve between."""
    start, end = (
        np.array(port.connector_coordinate_absolute) for port in (wire.source_port, wire.sink_port)
    )
    stub, first, second, last, _ = np.array(wire._rel_points)
    t = np.linspace(0, 1, 400)[:, None]
    weights = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3
    points = start + stub, start + first, end + second, end + last
    return sum(weight * point for weight, point in zip(weights, points, strict=True))


def faults(graph, margin=0):
    shapes = {block.name: boxes(block) for block in graph.blocks}
    for one, other in itertools.combinations(shapes, 2):
        for a, b in itertools.product(shapes[one], shapes[other]):
            if (np.minimum(a[2:], b[2:]) + margin > np.maximum(a[:2], b[:2])).all():
                yield f"{one} overlaps {other}"
    for wire in graph.connections:
        points, ends = course(wire), (wire.source_block.name, wire.sink_block.name)
        for name, parts in shapes.items():
            for box in np.array(parts) + margin * (name not in ends) * np.array([-1, -1, 1, 1]):
                if ((points > box[:2]) & (points < box[2:])).all(axis=1).any():
                    yield f"the wire from {ends[0]} to {ends[1]} runs behind {name}"


def editor(folders):
    """The application, with its window open and the blocks of these folders."""
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    # isort: split
    from gnuradio.grc.gui.Application import Application  # it fails if it comes first

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(
        version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library(folders)
    application = Application([], platform)
    application.register()
    application.activate()
    return application


if __name__ == "__main__":
    application = editor(sys.argv[1].split(":"))
    for path in sys.argv[2:]:
        for fault in sorted(set(faults(loaded(application.platform, path)))):
            print(f"fault: {path}: {fault}")
