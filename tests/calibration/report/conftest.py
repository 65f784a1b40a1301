import pytest

MEASURE = """() => {
  const all = (query) => [...document.querySelectorAll(query)], root = document.documentElement;
  const box = (each) => { const b = each.getBoundingClientRect();
                          return [b.left, b.top, b.right, b.bottom]; };
  const first = {height: root.scrollHeight, picture: all("figure").map(box)[0]};
  all("details").forEach((each) => each.open = true);
  return {
    ...first,
    headings: all("h2").map((each) => each.textContent),
    tags: [...new Set(all("*").map((each) => each.localName))],
    loaded: performance.getEntriesByType("resource").map((each) => each.name),
    overflow: root.scrollWidth - root.clientWidth,
    figures: all("figure > svg").map((svg) => ({
      box: box(svg),
      texts: [...svg.querySelectorAll("text")].map((each) => [each.textContent, box(each)]),
    })),
  };
}"""


@pytest.fixture
def browse(page, tmp_path):
    """What the browser makes of a report: as it opens, and then with everything unfolded."""

    def measure(html, width):
        (tmp_path / "report.html").write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((tmp_path / "report.html").as_uri())
        return page.evaluate(MEASURE)

    return measure
