"""A profile's names as people read them."""


def spoken(name: str) -> str:
    return name.removeprefix("want_").replace("_", " ").capitalize()
