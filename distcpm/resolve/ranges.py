from distcpm.model import Model


def advice(model: Model) -> list[str]:
    return []
