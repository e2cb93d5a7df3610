"""Models of the package comp, against closed forms."""

import math
import socket

import numpy as np
import pytest

import odesweep
from examples import TIGHT
from odesweep import InputError
from rates import rates_at
from sbml_text import DECAY, LEVELS, document, element, event, lists, parameter, reaction, rule

COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def comp(tag, *inner, **attributes):
    return element(f"comp:{tag}", inner="".join(inner), **{f"comp:{key}": v for key, v in attributes.items()})


def submodels(**models):
    return comp("listOfSubmodels", *(comp("submodel", id=name, modelRef=ref) for name, ref in models.items()))


def definition(name, inner, **attributes):
    return element("comp:modelDefinition", inner=inner, id=name, **attributes)


def external(name, source, **attributes):
    return comp("externalModelDefinition", id=name, source=source, **attributes)


def composed(inner, definitions=(), externals=(), attributes=""):
    rest = comp("listOfModelDefinitions", *definitions) * bool(definitions)
    rest += comp("listOfExternalModelDefinitions", *externals) * bool(externals)
    return f'<sbml {LEVELS[3]} {COMP}><model id="main" {attributes}>{inner}</model>{rest}</sbml>'


@pytest.fixture
def load(tmp_path):
    def load(text, **others):
        folder = tmp_path / "models"
        folder.mkdir(exist_ok=True)
        for name, content in {"model": text, **others}.items():
            (folder / f"{name}.xml").write_text(content, "utf-8")
        return odesweep.load_model(folder / "model.xml")

    return load


def test_submodels_with_a_replaced_parameter_a_deletion_and_their_own_time(load):
    dose = event("time == 1", element("delay", "1"), A="A + 1", old_values="false")
    decay = definition("decay", lists(**DECAY, Events=[dose.replace("<event ", '<event id="dose" ')]))
    replacing = comp("listOfReplacedElements", comp("replacedElement", submodelRef="quick", idRef="k"))
    deletion = comp("listOfDeletions", comp("deletion", idRef="dose"))
    parts = comp(
        "listOfSubmodels",
        comp("submodel", deletion, id="quick", modelRef="decay"),
        comp("submodel", id="slow", modelRef="decay", timeConversionFactor="three"),
    )
    own = [element("parameter", inner=replacing, id="rate", value=1, constant="true"), parameter("three", 3)]
    model = load(composed(lists(Parameters=own) + parts, [decay]))
    result = odesweep.solve(model, times=[5, 9], record=["quick__A", "slow__A"], method="rk45", **TIGHT)
    expected = 3 * np.exp([[-5, -5 / 6], [-9, -1.5]]) + [[0, 0], [0, math.exp(-0.5)]]
    np.testing.assert_allclose(result.trajectory, expected, rtol=1e-6)


def test_a_submodel_keeps_its_conversion_factor(load):
    inner = lists(**DECAY | {"Parameters": [parameter("k", 0.5), parameter("f", 10)]})
    definitions = [definition("scaled", inner, conversionFactor="f"), definition("plain", lists(**DECAY))]
    model = load(composed(submodels(a="scaled", b="plain"), definitions))
    assert rates_at(model, 0, [3, 3]) == [-15, -1.5]


def test_any_prefix_for_the_package(load):
    text = composed(submodels(a="b"), [definition("b", submodels(c="d")), definition("d", lists(**DECAY))])
    assert load(text.replace("comp:", "c:").replace(":comp=", ":c=")) == load(text)


LEVEL_2 = document(
    2, Parameters=[element("parameter", id="x", value=1, constant="false")], Rules=[rule("rate", "x", "-x")]
)
VERSION_1 = document(**DECAY).replace("version2/core", "version1/core").replace('version="2"', 'version="1"')


@pytest.mark.parametrize("source", ["middle.xml", "./middle.xml", "file:middle.xml", "mid%64le.xml"])
def test_files_beside_the_model_are_read_wherever_one_stands(load, tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "middle.xml").write_text(document(Parameters=[parameter("wrong", 1)]))
    exact = {"Parameters": [parameter("k", 0.1 + 0.2)]}
    middle = composed(
        submodels(old="old", new="new", own="part"),
        [definition("part", lists(**DECAY | exact))],
        [external("old", "old.xml"), external("new", "new.xml")],
    )
    model = load(
        composed(
            submodels(m="whole", p="piece", q="part"),
            [definition("part", lists(**DECAY))],
            [
                external("whole", source),
                external("piece", source, modelRef="part"),
                external("idle", "no.xml"),
            ],
        ),
        middle=middle,
        old=LEVEL_2,
        new=VERSION_1.replace('reversible="false"', 'reversible="false" fast="false"'),
    )
    rates = dict(zip(model.states, rates_at(model, 0, [1] * 5), strict=True))
    assert rates == {
        "m__old__x": -1,
        "m__new__A": -0.5,
        "m__own__A": -(0.1 + 0.2),
        "p__A": -(0.1 + 0.2),
        "q__A": -0.5,
    }


def taking(source, **attributes):
    return composed(submodels(a="other"), externals=[external("other", source, **attributes)])


def test_a_file_elsewhere_is_not_read(load, tmp_path):
    (tmp_path / "outside.xml").write_text(document(**DECAY))
    elsewhere = tmp_path / "outside.xml"
    for source in ("../outside.xml", "..%2Foutside.xml", elsewhere, elsewhere.as_uri(), "urn:miriam:model"):
        with pytest.raises(InputError, match="only files beside the model are read"):
            load(taking(source))


def test_a_url_is_refused_without_a_connection(load):
    with socket.create_server(("127.0.0.1", 0)) as server:
        with pytest.raises(InputError, match="only files beside the model are read"):
            load(taking(f"http://127.0.0.1:{server.getsockname()[1]}/other.xml"))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def chain(length, **links):
    definitions = [definition(f"m{n}", submodels(**dict.fromkeys(links, f"m{n + 1}"))) for n in range(length)]
    return composed(submodels(a="m0"), [*definitions, definition(f"m{length}", lists(**DECAY))])


def slowed(**contents):
    part = comp("listOfSubmodels", comp("submodel", id="a", modelRef="b", timeConversionFactor="f"))
    return composed(
        lists(Parameters=[parameter("f", 2)]) + part, [definition("b", lists(**DECAY | contents))]
    )


def replacing(ports="", **attributes):
    replaced = comp("listOfReplacedElements", comp("replacedElement", **attributes))
    own = lists(Parameters=[element("parameter", inner=replaced, id="k", value=1, constant="true")])
    return composed(own + submodels(a="b"), [definition("b", lists(**DECAY) + ports)])


REFUSED = {
    "no file .*missing.xml": taking("missing.xml"),
    "broken.xml: line 1 is not valid XML": taking("broken.xml"),
    "good.xml holds no model absent": taking("good.xml", modelRef="absent"),
    "main is a submodel of itself": taking("model.xml"),
    "b is a submodel of itself": composed(submodels(a="b"), [definition("b", submodels(c="b"))]),
    "nested over 50 deep": chain(2000, a=1),
    "more than .* elements": chain(40, a=1, b=1),
    "around rateOf": slowed(Reactions=[reaction("loss", "rateOf(k)", "A")]),
    "a__loss has no kinetic law": slowed(Reactions=[reaction("loss", None, "A")]),
    "cannot be flattened.*absent": replacing(submodelRef="a", idRef="absent"),
    "cannot be flattened.*nowhere": replacing(submodelRef="nowhere", idRef="k"),
    "cannot be flattened.*port": replacing(submodelRef="a", portRef="p"),
    "cannot be flattened.*point directly": replacing(
        comp("listOfPorts", comp("port", id="p", idRef="k")), submodelRef="a", idRef="k"
    ),
    "algebraic rules": slowed(Rules=[element("algebraicRule", "k - 1")]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(load, message):
    with pytest.raises(InputError, match=rf"model\.xml: .*{message}"):
        load(REFUSED[message], good=document(**DECAY), broken="<sbml>")
