"""What a user should know about the way in which a model's images were read."""

from distcpm.keys.problems import Key, dotted
from distcpm.model.readers.images import Image, open_image
from distcpm.model.readers.site_values import open_values
from distcpm.model.readers.stacks import is_image
from distcpm.model.schema.image_keys import ImageFile
from distcpm.model.schema.model import Model


def image_warnings(model: Model) -> list[str]:
    shape, periodic = model.lattice.shape, model.lattice.periodic
    groups: dict[Key, list] = {("walls",): model.walls, ("cells",): model.cells}
    images: dict[Key, object] = {}
    for name, chemical in model.chemicals.items():
        groups["chemicals", name, "sources"] = chemical.sources
        if chemical.initial_file:
            images["chemicals", name, "initial_file"] = open_values(chemical.initial_file, shape, periodic)
    for key, entries in groups.items():
        for number, entry in enumerate(entries):
            if isinstance(entry, ImageFile) and is_image(entry.file):
                images[*key, number] = open_image(entry, shape, periodic=periodic)
    return [
        f"{dotted(key)}: {warning}"
        for key, image in images.items()
        if isinstance(image, Image)
        for warning in image.warnings
    ]
