from robust_asmc.tables.names import POSITION, TIME
from robust_asmc.tables.reading import read_curve, read_samples
from robust_asmc.tables.sheet import Source


def saved(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Source(path, **options)


def listed(found):
    return {name: values.tolist() for name, values in found[0].items()}


def record(folder, content, time=None, column=None, **options):
    return listed(read_curve(saved(folder, content, **options), TIME, time, column))


def profile(folder, content, x=None, column=None):
    return listed(read_curve(saved(folder, content), POSITION, x, column))


def plants(folder, content, used=("p", "q"), **options):
    return listed(read_samples(saved(folder, content, **options), used))
