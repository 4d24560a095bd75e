"""The site's search, opened from disk."""

import json
from urllib.parse import quote

import pytest

pytestmark = pytest.mark.slow

# What a student types, the glossary's term for it, and the section that teaches it.
TERMS = [
    ("R-hat", "R-hat", "primer: Convergence diagnostics"),
    ("m-array", "m-array", "dippers: The m-array"),
    ("sensitivity", "Sensitivity", "matrices: Which rate matters most?"),
    ("elasticity", "Elasticity", "matrices: Which rate matters most?"),
    ("ESS", "Effective sample size", "primer: Convergence diagnostics"),
    ("IPM", "Integrated population model", "hoopoes: "),
    ("non-centered", "Non-centred", "random-effects: The non-centred parameterisation"),
    ("divergences", "Divergence", "bayes: Divergences"),
    ("prior predictive check", "Prior predictive check", "primer: Check the priors"),
    ("state space model", "State-space model", "trends: A state-space model"),
    ("overdispersion", "Overdispersion", "checking: "),
    ("Kalman filter", "Kalman filter", "wildebeest: Second repair: the Kalman filter"),
    ("CJS", "Cormack-Jolly-Seber", "dippers: "),
    ("occupancy", "Occupancy", "missed: "),
    ("LOO", "Leave-one-out", "checking: Leaving one count out"),
    ("NUTS", "No-U-Turn Sampler", "bayes: "),
    ("shrinkage", "Shrinkage", "random-effects: Shrinkage"),
    ("burn-in", "Warm-up", "bayes: "),
    ("density dependence", "Density dependence", "wildebeest: Is growth density dependent?"),
    ("Bayesian p-value", "Bayesian p-value", "checking: Measuring the misfit"),
    ("observation error", "Observation error", "trends: Two kinds of error"),
    ("what is a funnel?", "Funnel", "random-effects: The funnel"),
]
RESULTS = r"""(items) => items.map((item) => ({
  title: item.querySelector("a").textContent,
  address: item.querySelector("a").href,
  page: item.querySelector("a").pathname.match(/([\w-]+)\.html/)[1],
  excerpt: item.querySelector(".excerpt").textContent,
  marked: [...item.querySelectorAll("mark")].map((mark) => mark.textContent),
  kind: item.dataset.kind,
}))"""


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(viewport={"width": 390, "height": 720}, reduced_motion="reduce")


@pytest.fixture(scope="module")
def errors(tab):
    found = []
    tab.on("pageerror", lambda error: found.append(error))
    tab.on("console", lambda message: message.type == "error" and found.append(message.text))
    return found


@pytest.fixture
def search(site, tab, errors):
    """Call with a query, to get the results."""

    def run(query):
        if "search.html" not in tab.url:
            tab.goto(f"{(site / 'search.html').as_uri()}?q={quote(query)}")
            tab.wait_for_function("document.querySelector('ul.search li')")
        box = tab.locator(".bd-search-container input")
        box.fill(query)
        box.press("Enter")
        assert not errors
        return tab.eval_on_selector_all("ul.search li", RESULTS)

    return run


@pytest.mark.parametrize(("query", "term", "section"), TERMS, ids=[query for query, *_ in TERMS])
def test_a_terms_entry_is_first_and_its_section_is_in_the_first_three(search, query, term, section):
    results = search(query)
    assert results[0]["title"].startswith(term)
    assert "glossary.html#term-" in results[0]["address"]
    assert any(f"{r['page']}: {r['title']}".startswith(section) for r in results[:3])
    assert all(len(result["excerpt"]) > 20 for result in results[:3])


@pytest.mark.parametrize(
    "spellings",
    [
        ("R-hat", "rhat", "r hat", "R_HAT"),
        ("non-centred", "non-centered", "noncentered", "Non centred"),
        ("m-array", "marray", "M array", "m-arrays"),
        ("overdispersion", "over-dispersion"),
        ("marginalising", "marginalizing", "marginalization"),
        ("reparameterisation", "reparametrization"),
        ("Kéry", "kery"),
        ("gray whales", "grey whale"),
        ("hoopoe", "hoopo", "hoopoos"),
    ],
)
def test_the_spelling_does_not_change_the_first_result(search, spellings):
    assert len({search(query)[0]["address"] for query in spellings}) == 1


@pytest.mark.parametrize("query", ["sensitivity", "IPM", "fit", "simulate", "stage_sizes"])
def test_the_api_comes_last(search, query):
    is_api = [result["kind"] == "api" for result in search(query)]
    assert is_api == sorted(is_api)
    assert set(is_api) == {False, True}


def test_a_short_word_is_not_found_inside_longer_ones(search):
    marked = {word.lower() for result in search("ESS") for word in result["marked"]}
    assert "ess" in marked
    assert not [word for word in marked if "ess" not in word.replace("-", "_").split("_")]


@pytest.mark.parametrize(
    ("query", "words"), [("R-hat", "R-hat"), ("Valais orchards", "orchards of the Valais")]
)
def test_a_result_lands_on_the_place(search, tab, query, words):
    search(query)
    tab.locator("ul.search a").first.click()
    place = tab.locator("article :target")
    assert words in " ".join(place.text_content().split())
    tab.evaluate("() => window.MathJax?.startup?.promise")
    tab.wait_for_function(
        "(top => top > 40 && top < 400)(document.querySelector(':target').getClientRects()[0].top)"
    )


@pytest.mark.parametrize(
    "message",
    [
        "ValueError: Incompatible Elemwise input shapes [(21,), (20,)]",
        "RuntimeError: All initialization points failed",
        "NotImplementedError: Cannot convert models with non-default initial_values",
        "TypeError: No model on context stack",
    ],
)
def test_pasting_an_error_finds_the_page_that_explains_it(search, message):
    assert "when-it-goes-wrong" in search(message)[0]["address"]


@pytest.mark.parametrize("query", ["<img src=x onerror=alert(1)>", "title:* ^~ +-", " ", "qqqzzz"])
def test_any_query_is_only_text(search, tab, query):
    search("prior")
    search(query)
    assert query.strip() in tab.locator("#search-status").text_content()
    assert tab.locator(".bd-search-container img").count() == 0


def test_no_excerpt_gives_away_a_solution(pages, site, tab):
    tab.goto(pages["python"].as_uri())
    answer = tab.locator("details.solution section > p").last.text_content().split("\n")[0]
    assert len(answer) > 30
    assert json.dumps(answer)[1:-1] not in (site / "searchindex.js").read_text("utf-8")
