"""Usernames, in any script."""

import unicodedata

LONGEST = 50
JOINERS = "\u200c\u200d"  # Persian and the scripts of India need them to spell a word


def normalise(name: str) -> str:
    """Keyboards send an accented letter as one character or as two."""
    return unicodedata.normalize("NFC", name)


def is_username(name: str) -> bool:
    """Letters, digits and `._-@+`. Vowel signs and accents are marks, which a pattern's `\\w` does not take."""
    name = normalise(name)
    return (
        0 < len(name) <= LONGEST
        and (name[0].isalnum() or name[0] == "_")
        and all(unicodedata.category(c)[0] in "LMN" or c in f"._-@+{JOINERS}" for c in name)
    )


def likeness(name: str) -> str:
    """The same for names that a reader would take for one, whatever the database's locale makes of them."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in plain if c not in JOINERS and "VARIATION SELECTOR" not in unicodedata.name(c, ""))
