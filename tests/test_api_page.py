import re

import robust_asmc as ra
from docs.api_page import PAGE, page


def test_the_api_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run `make api`."


def test_the_api_page_describes_every_public_name():
    text = page()
    for name in {*ra.__all__, *(f"plots.{name}" for name in ra.plots.__all__)} - {"plots"}:
        assert re.search(rf"\n## {name}\n\n(```python\n[^`]+```\n\n)?\w", text)
        assert f"[{name}](#{name.lower().replace('.', '')})" in text
    assert "- `batch_size`: Plants per task. Like `workers`, it does not change the" in text
    assert text.count("- `results`: Results, or the path of their file.\n") == 1
