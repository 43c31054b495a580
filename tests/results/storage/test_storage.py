import io
import json
import os
import pickle
import runpy
import zipfile
from dataclasses import fields, make_dataclass
from functools import cache
from inspect import signature
from pathlib import Path
from typing import Any

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from pygamsel import GAMError, gam, load
from pygamsel.families.lookup import FAMILIES
from pygamsel.methods import METHODS
from pygamsel.results import storage
from pygamsel.results.storage import schema
from pygamsel.results.storage.codec import Decoder, Encoder, StoredType
from pygamsel.terms.term import Basis

pytestmark = pytest.mark.filterwarnings("ignore::pygamsel.GAMWarning")

SAVED = Path(__file__).parents[2] / "saved"
CURRENT = SAVED / str(schema.VERSION)
VERDICTS = json.loads((SAVED / "verdicts.json").read_text())  # as formats 1 to 4 gave them
SCRIPT = runpy.run_path(str(SAVED / "write.py"))
CONTEXT, rows, answers = SCRIPT["CONTEXT"], SCRIPT["rows"], SCRIPT["answers"]
fit_case = cache(SCRIPT["fit_case"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.gam"


def assert_same(fit, other):
    new = rows(90).tail(30).assign(a=lambda x: x["a"].mask(x.index == 70))
    assert other.predict(new).equals(fit.predict(new))
    assert other.predict(new, "terms").equals(fit.predict(new, "terms"))
    assert other.inclusion_table().equals(fit.inclusion_table())
    assert other.family == fit.family
    assert str(other.summary()) == str(fit.summary())
    for key, expected in answers(fit).items():
        np.testing.assert_allclose(answers(other)[key], expected, rtol=1e-13)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", SCRIPT["CASES"])
def test_every_term_and_family_comes_back(name, path):
    fit = fit_case(name)
    fit.save(path)
    loaded, content = load(path, CONTEXT), path.read_bytes()
    assert_same(fit, loaded)
    loaded.save(path)
    assert load(path, CONTEXT).predict(rows(9)).equals(fit.predict(rows(9)))
    fit.save(path)
    assert path.read_bytes() == content


@pytest.mark.parametrize("method", METHODS)
def test_every_method_comes_back(method, path):
    fit = gam("y ~ sel(s(a, k=5) + s(b, k=5))", rows(60), method=method, n_jobs=1)
    fit.save(str(path))
    loaded = load(str(path))
    assert_same(fit, loaded)
    assert_same(fit, pickle.loads(pickle.dumps(fit)))
    if fit._fit.path is not None:
        assert loaded.path().equals(fit.path())
    if fit._fit.solution.chains and fit._fit.solution.probability is not None:
        assert loaded.top_models().equals(fit.top_models())


@pytest.mark.parametrize(
    "formula", ["y ~ 1", "y ~ 0 + g", "y ~ s(I(a > 2) + 0) + re(I(a > 2))", "y ~ a + I(2 * a)"]
)
def test_degenerate_models_come_back(formula, path):
    fit = gam(formula, rows(40))
    fit.save(path)
    assert_same(fit, load(path))


@pytest.mark.parametrize("file", sorted(SAVED.glob("*/*.gam")), ids=lambda x: x.stem)
def test_files_of_every_version_load(file):
    found = answers(load(file, CONTEXT))
    for key, expected in json.loads(file.with_suffix(".expected.json").read_text()).items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("name", "expected"), VERDICTS.items(), ids=VERDICTS)
def test_older_files_keep_the_verdicts_of_their_own_prior(name, expected):
    fit = load(SAVED / name, CONTEXT)
    table = fit.inclusion_table()
    assert {column: table[column].tolist() for column in expected} == expected
    assert table["bayes_factor"].isna().all() and "at most" not in str(fit.summary())


def test_stored_fields_change_only_with_a_new_version_and_a_migration():
    frozen = json.loads((CURRENT / "schema.json").read_text())
    assert SCRIPT["describe_schema"]() == frozen, "see 'Changing the format' in docs/storage.md"
    assert set(schema.MIGRATIONS) == set(range(1, schema.VERSION))


@pytest.mark.parametrize("tag", schema.TYPES)
def test_every_argument_of_a_stored_class_has_a_name_in_the_file(tag):
    stored = schema.TYPES[tag]
    for_fitting = [x.name for x in fields(stored.cls) if not x.metadata.get("is_stored", True)]
    arguments = signature(stored.cls).parameters
    assert sorted([*stored.attributes.values(), *for_fitting]) == sorted(arguments)
    if tag.startswith("family.") and "link" not in stored.attributes:
        assert len(stored.cls.links) == 1


@pytest.mark.many_cases
@pytest.mark.parametrize("name", SCRIPT["CASES"])
def test_a_committed_file_is_written_again_byte_for_byte(name, path, monkeypatch):
    release = json.loads(members(name)["model.json"])["release"]
    monkeypatch.setattr(storage, "version", lambda package: release)
    load(CURRENT / f"{name}.gam", CONTEXT).save(path)
    with zipfile.ZipFile(path) as written:
        assert [(x, written.read(x)) for x in written.namelist()] == list(members(name).items())


def test_renaming_and_reordering_every_class_and_field_leaves_the_files_alone():
    renamed = {}
    for number, (tag, stored) in enumerate(schema.TYPES.items()):
        attributes = {name: f"field_{i}" for i, name in enumerate(stored.attributes)}
        cls = make_dataclass(f"Class{number}", [(x, Any) for x in reversed(attributes.values())])
        renamed[tag] = StoredType(cls, " ".join(attributes), **attributes)
    for name in SCRIPT["CASES"]:
        document, *contents = members(name).values()
        model, arrays = json.loads(document)["model"], [np.load(io.BytesIO(x)) for x in contents]
        decoded, encoder = Decoder(renamed, arrays).decode(model), Encoder(renamed)
        first_formula = np.ravel(SCRIPT["CASES"][name][0])[0]
        assert decoded.field_0.field_0.field_0 == first_formula
        assert json.dumps(encoder.encode(decoded)) == json.dumps(model)
        assert list(map(npy, encoder.arrays)) == contents


def test_every_family_and_basis_has_a_tag_and_every_tag_a_file():
    bases = (x for x in Basis.__subclasses__() if x.__module__.startswith("pygamsel.terms"))
    assert {*FAMILIES.values(), *bases} <= {x.cls for x in schema.TYPES.values()}
    content = b"".join(file.read_bytes() for file in CURRENT.glob("*.gam"))
    assert [tag for tag in schema.TYPES if f'"type":"{tag}"'.encode() not in content] == []


def test_migrations_run_in_order(monkeypatch):
    def step(note):
        def migrate(document, arrays):
            document["model"]["fields"]["solution"]["fields"]["notes"].append(note)
            return document

        return migrate

    file, now = CURRENT / "gamma.gam", schema.VERSION
    monkeypatch.setattr(schema, "VERSION", now + 2)
    monkeypatch.setattr(schema, "MIGRATIONS", {now: step("one"), now + 1: step("two")})
    assert load(file)._fit.solution.notes[-2:] == ("one", "two")


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("name", "call"),
    [("dates", "plot"), ("surfaces", "plot"), ("bayes", "plot_trace"), ("path", "plot_path")],
)
def test_a_loaded_model_draws_the_same_picture(name, call, path):
    fit_case(name).save(path)
    pictures = [io.BytesIO(), io.BytesIO()]
    for fit, picture in zip([fit_case(name), load(path)], pictures, strict=True):
        figure = getattr(fit, call)()
        figure.set_layout_engine("none")
        figure.savefig(picture, format="raw", dpi=30)
        plt.close(figure)
    assert pictures[0].getvalue() == pictures[1].getvalue()


def test_calls_that_need_the_rows_say_so():
    fit = load(CURRENT / "path.gam")
    calls = [fit.predict, fit.bootstrap, fit.stability_selection, fit.plot_diagnostics, fit.check_k]
    calls += [fit.concurvity, lambda: fit.at(0.1), lambda: fit.resid_response]
    for call in calls:
        with pytest.raises(GAMError, match="needs the training rows"):
            call()


def test_size_does_not_grow_with_the_rows(path):
    formula = "y ~ s(a, bs='tp') + te(b, c, k=3) + scale(d) + cr(e, df=3) + log(outside) + re(g)"
    sizes = []
    for n in (4000, 16000):
        data = rows(n)
        gam(formula, data, weights=1 + data["a"], context={"outside": 1 + data["f"]}).save(path)
        sizes.append(path.stat().st_size)
    assert abs(sizes[1] - sizes[0]) < 200
    assert not any(value.tobytes() in path.read_bytes() for value in data["y"].to_numpy()[:20])


def test_results_pickle_for_joblib(path):
    fit = fit_case("expressions")
    fit.save(path)
    for each in (fit, load(path, CONTEXT)):
        joblib.dump(each, path)
        assert_same(fit, joblib.load(path))
    joblib.dump(fit, path)
    assert joblib.load(path).resid_response.equals(fit.resid_response)


def test_a_function_comes_only_from_the_context():
    bend = CONTEXT["bend"]
    for context in (None, {"bend": 3}, {"other": bend}):
        with pytest.raises(GAMError, match=r"calls bend\(\).*context=\{'bend': bend\}"):
            load(CURRENT / "expressions.gam", context)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def fail(*args, **keywords):
        raise OSError("disk full")

    path.write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="disk full"):
        fit_case("gamma").save(path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_again_keeps_links_and_permissions(path):
    path.touch(0o600)
    (link := path.with_name("link")).symlink_to(path)
    fit_case("gamma").save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert load(path).family.name == "gamma"


def test_bad_arguments(path):
    with pytest.raises(FileNotFoundError, match=r"model\.gam"):
        fit_case("gamma").save(path.parent / "absent" / "model.gam")
    with pytest.raises(FileNotFoundError):
        load(path)
    with pytest.raises(GAMError, match="path must be"):
        load(3)
    with pytest.raises(GAMError, match="context must be"):
        load(path, [np.log])


def members(name):
    with zipfile.ZipFile(CURRENT / f"{name}.gam") as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def pack(path, contents, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for member, content in contents.items():
            archive.writestr(member, content)
    return path


def edited(path, name, old, new):
    contents = members(name)
    assert old.encode() in contents["model.json"]
    return pack(
        path, contents | {"model.json": contents["model.json"].replace(old.encode(), new.encode())}
    )


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def test_foreign_files(path):
    writers = [
        lambda: path.write_text("a,b\n1,2\n"),
        lambda: pd.to_pickle({"a": 1}, path),
        lambda: pack(path, {"0.npy": npy(np.ones(2))}),
        lambda: pack(path, {"model.json": "[1]"}),
    ]
    for write in writers:
        write()
        with pytest.raises(GAMError, match="not a model written by"):
            load(path)


def test_truncated_files(path):
    content = (CURRENT / "gamma.gam").read_bytes()
    for length in (0, 10, 35, 500, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(GAMError, match=r"damaged: it is (cut short|empty)"):
            load(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    content, expected = (CURRENT / "gamma.gam").read_bytes(), answers(load(CURRENT / "gamma.gam"))
    refused = 0
    for position in range(0, len(content), 37):
        path.write_bytes(
            content[:position] + bytes([content[position] ^ 85]) + content[position + 1 :]
        )
        try:
            assert answers(load(path)) == expected
        except GAMError:
            refused += 1
    assert refused > len(content) / 37 / 2


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("gamma", f'"version":{schema.VERSION}', '"version":999', "version 999.*Upgrade"),
        ("gamma", f'"version":{schema.VERSION}', '"version":"x"', "no valid version"),
        ("gamma", '"family.gamma"', '"pathlib.Path"', "unknown type 'pathlib.Path'"),
        ("gamma", '"link":"log"', '"link":"none"', "Unknown gamma link"),
        ("gamma", '"nobs":60', '"nobs":"60"', "'nobs'.*wrong type"),
        ("gamma", '"nobs":60,', "", "'nobs'.*missing"),
        ("gamma", '{"array":0}', '{"array":-1}', "unknown entry"),
        ("gamma", '"nobs":60', '"nobs":' + "[" * 10_000, "damaged"),
        ("bases", '"degree":3', '"degree":2', r"the term s\(a\)"),
        ("bases", '"degree":3', '"degree":-4', r"the term s\(a\)"),
        ("groups", '"size":5', '"size":4', r"the term mrf\(region\)"),
        ("groups", '["left","right"]', '["left","up","right"]', r"the term re\(g\)"),
        ("by", '"level":1', '"level":2', "the term s"),
        ("surfaces", '"order":2', '"order":900', r"the term s\(a, b\)"),
    ],
    ids=lambda x: x[:24],
)
def test_an_edited_document_is_refused(name, old, new, message, path):
    with pytest.raises(GAMError, match=message):
        load(edited(path, name, old, new))


@pytest.mark.parametrize("text", ["print(a)", "np.load(a)", "a.mean()", "a; 1"])
def test_stored_expressions_have_only_the_formulas_functions(text, path):
    edited(path, "gamma", '"text":"a","columns"', f'"text":"{text}","columns"')
    with pytest.raises(GAMError, match=r"Unknown function|Unexpected"):
        load(path, {"print": print}).predict(rows(3))


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["bayes", "path", "cox"])
def test_any_array_of_the_wrong_length_is_refused(name, path):
    contents = members(name)
    for member in list(contents)[1:]:
        array = np.load(io.BytesIO(contents[member]))
        pack(path, contents | {member: npy(np.concatenate([array, array[-1:]]))})
        with pytest.raises(GAMError, match="wrong shape"):
            load(path)


@pytest.mark.parametrize("shape", [(10**15,), (0, 10**15), (-1, 0)])
def test_an_absurd_size_is_refused_before_allocation(shape, path):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    with pytest.raises(GAMError, match="claims the shape"):
        load(pack(path, members("gamma") | {"0.npy": buffer.getvalue()}))


def test_pickled_arrays_and_compressed_members_are_refused(path):
    with pytest.raises(GAMError, match="type object"):
        load(pack(path, members("gamma") | {"0.npy": npy(np.array([None]))}))
    with pytest.raises(GAMError, match="compressed"):
        load(pack(path, members("gamma"), zipfile.ZIP_DEFLATED))
