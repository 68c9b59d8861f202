"""Which of a scenario's text may be a secret, so that no message repeats it.

A mistyped setting can put a secret anywhere, so the rules go by the words before it.
"""

import re

SECRET_NAME = re.compile(
    r"(.*[-_])?(auth|authorization|cookie|credentials?|jwt|pwd|session(id)?|sig|signature)"
    r"|.*key(id)?|.*(token|secret|passw).*",
    re.I,
)
WITHHELD = "…"

_PRIVATE_KEY = re.compile(r"headers?|urls?|body|bearer", re.I)
_WORD = re.compile(r"[\w-]{1,100}")
_LEADS_TO_A_VALUE = re.compile(r"""(?:\.[\w-]+)*["']?(?:\s*[:=]\s*|\s+)(?=\S)""")
_URL = re.compile(r"://(?=\S*[@?])")


def is_private(key: str) -> bool:
    """Whether the value of this key, or of this path of keys, may hold a secret."""
    return any(map(_names_a_secret, _WORD.findall(key)))


def withheld(text: str) -> str:
    """A user's text, up to where a secret may begin: `headers.X-Id: 7` gives `headers.X-Id: …`."""
    names = (word for word in _WORD.finditer(text) if _names_a_secret(word[0]))
    leads = (_LEADS_TO_A_VALUE.match(text, name.end()) for name in names)
    cuts = [found.end() for found in (next(filter(None, leads), None), _URL.search(text)) if found]
    return text[: min(cuts)] + WITHHELD if cuts else text


def value_text(key: str, value: object) -> str:
    """The value of a key for a message, in brief."""
    return "what was given" if is_private(key) else withheld(f"{value!r:.60}")


def _names_a_secret(word: str) -> bool:
    return bool(_PRIVATE_KEY.fullmatch(word) or SECRET_NAME.fullmatch(word))
