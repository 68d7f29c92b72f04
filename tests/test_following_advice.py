"""Advice in a message works for the call or command that gave it.

A message that a command can give spells its advice twice, as in ``overwrite=True (--overwrite)``, or says that it
works only "in Python". The package's messages are read from its source, so that one with new advice fails here until it
has a line in ``COMMANDS``, ``HARD_TO_PROVOKE`` or ``NEVER_FROM_A_COMMAND``.
"""

import ast
import inspect
import re
import shlex
import warnings
from collections import Counter
from contextlib import chdir
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import plant
from known_models import two_sexes
from typer.main import get_command
from typer.testing import CliRunner

import padpy
from padpy.cli import _COMMANDS, app
from padpy.cli.advice import for_commands
from padpy.structure.parts import FrozenMap

PACKAGE = Path(padpy.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
PYTHON = re.compile(r"(?<![\w\]}…=-])[a-z_]{2,}=(?!=)|\b(?:padpy|db|ipm|proto)\.[a-z_]|\bwith_[a-z]")
FLAGS = {
    name: {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    for name, command in get_command(app).commands.items()
}

# A command, the advice that it prints, and the command that follows it. By default the advice is added to the first.
COMMANDS = [
    *((line, "--level dry") for line in ("perturb sites", "ltre sites sites", "plot sites --kind eviction -o a.svg")),
    *(
        (line, "--set rain=VALUE", f"{line} --set rain=0")
        for line in ("perturb random", "ltre random random", "kernels random -o k")
    ),
    ("perturb rainy --of equilibrium", "--set rain=VALUE", "perturb rainy --of equilibrium --set rain=0"),
    ("perturb rainy --of equilibrium --set rain=-9", "ID --population 0", "perturb rainy --set rain=-9 --population 0"),
    ("perturb crowded", "--population N", "perturb crowded --population 5"),
    ("perturb plain --population 5", "--population has no effect", "perturb plain"),
    ("perturb crowded --of log_lambda_s --steps 9", "perturb ID --of equilibrium", "perturb crowded --of equilibrium"),
    ("perturb plain --of R0 --to kernel", "--to parameters"),
    ("perturb plain sites --of R0 --to kernel --no-checks", "--to parameters"),
    ("perturb immortal --of R0", "--cap-survival 0.98 in analyze", "analyze immortal --cap-survival 0.98"),
    ("analyze immortal", "--cap-survival 0.98"),
    ("analyze above_one", "--cap-survival 1"),
    ("plot above_one --kind size_at_death -o a.svg", "--cap-survival 1"),
    ("plot sexes --kind eviction -o a.svg", "--state NAME", "plot sexes --kind eviction --state f -o a.svg"),
    ("analyze leaky", "--eviction truncated_distributions"),
    ("analyze plain --traits size", "padpy analyze --list-traits", "analyze --list-traits"),
    ("analyze barren", "--newborns smallest"),
    ("analyze bank01 --db padpy:examples --no-checks", "--newborns established"),
    ("analyze random --steps 20", "--levels mean"),
    ("analyze sites --levels wet", "--level wet", "analyze sites --level wet"),
    ("analyze sites --levels wet", "--levels ID=wet", "analyze sites --levels sites=wet"),
    ("analyze sites --levels mean", "--levels sites=LEVEL", "analyze sites --levels sites=wet"),
    ("analyze plain slow --by species --no-checks", "--years"),
    ("species timeless --no-checks --form long", "--no-years"),
    ("validate coarse", "padpy analyze --mesh converged", "analyze coarse --mesh converged --traits lambda"),
    ("validate unmet", "padpy validate --rates", None),
    ("validate unmet", "padpy validate --lambdas", None),
    ("ltre low high", "--to subkernels and --method exact", "ltre low high --to subkernels --method exact"),
    ("ltre far --to kernel", "padpy ltre FIRST SECOND", "ltre far:a far:b --to subkernels --method exact"),
    ("ltre plain clonal --to subkernels", "--to kernel"),
    ("ltre plain leaky --to parameters", "--to kernel"),
    ("simulate sexes --steps 2 --sizes 1,2", "--initial STATE=N", "simulate sexes --steps 2 --initial f=2,m=2"),
    (
        "simulate years --sequence 1,2 --autocorrelation 0.5",
        "--autocorrelation rain=0.5",
        "simulate years --sequence 1,2 --autocorrelation rain=0.5",
    ),
    (
        "simulate sites --steps 2 --weight dry=9 --weight wet=1 --autocorrelation -0.5",
        "--transitions FILE",
        "simulate sites --steps 2 --transitions chain.csv",
    ),
    ("analyze kinds --traits lambda_s --levels mean", "--weight LEVEL=WEIGHT", "simulate kinds --weight wet=1"),
    ("show carpo1", "padpy show carpo1 --db padpy:examples", "show carpo1 --db padpy:examples"),
    ("convert models.zip taken.zip plain", "--overwrite"),
    ("template taken.xlsx", "--overwrite"),
    ("convert models.zip held.zip held plain --overwrite", "--leave-out-embargoed"),
    ("add models.zip plain --db store.sqlite", "--replace"),
    ("add models.zip missed --db store.sqlite", "--ignore",
     "add models.zip missed --db store.sqlite --ignore target-missed"),
    ("patch changes.csv", "--output", "patch changes.csv --output changed.zip --no-lambda"),
    ("list --where irreducible=true", "--where 'irreducible!=false'", "list --where irreducible!=false"),
    ("plot above_one --kind traits -o a.svg", "--mark-suspect"),
    ("plot plain --kind traits --by species --color level -o a.svg", "--metadata", "plot plain --kind traits -o a.svg"),
    ("plot plain held --kind phylogeny --match genus -o a.svg", "--match genus needs a tree", None),
    ("plot plain held --kind phylogeny -o a.svg", "--tree FILE", None),
    ("plot plain held --kind phylogeny --tree two.tre -o a.svg", "--match genus"),
    ("plot sites held --kind phylogeny --tree two.tre --match genus --by entry -o a.svg", "--by species"),
]  # fmt: skip

# How many messages of a file advise a flag, but need something slow to make, such as a damaged store or a lost worker.
HARD_TO_PROVOKE = {
    "checks/mesh/other_findings.py": 1, "compare/errata.py": 1, "compare/species/note.py": 1,
    "curation/report_text.py": 1, "database/entries/reproduction.py": 1, "database/formats/choose_format.py": 1,
    "database/store/connection.py": 2, "database/store/download.py": 1, "database/store/revisions.py": 1,
    "parallel.py": 1, "present/plot/strategies.py": 1, "present/report.py": 1,
}  # fmt: skip

# How many messages of a file advise Python alone, because no command can give them, or only look like Python.
NEVER_FROM_A_COMMAND = {
    "analysis/life_history/history.py": 1, "analysis/life_history/stage_groups.py": 1,
    "analysis/perturbation/coefficient_draws.py": 1, "analysis/perturbation/ltre.py": 1,
    "analysis/perturbation/sensitivity.py": 2, "analysis/perturbation/uncertainty.py": 4, "cli/commands/simulate.py": 1,
    "cli/counts.py": 1, "compare/given_models.py": 1, "compare/recorded_entries.py": 1, "compare/usable.py": 1,
    "compiler/level_scope.py": 1, "database/changes/reading.py": 1, "database/database.py": 3,
    "database/entries/rpadrino/check_formulas.py": 1, "database/opening.py": 1, "database/store/sql_query.py": 1,
    "database/tables/ids_and_masks.py": 2, "database/tables/query.py": 1, "dynamics/run.py": 2,
    "dynamics/simulation.py": 1, "engine/build.py": 2, "engine/ipm.py": 2, "engine/operators.py": 1,
    "engine/user_input.py": 1, "inference/breeding.py": 1, "kinship/phylogeny.py": 1, "kinship/species_rows.py": 1,
    "model/builder.py": 1, "model/matrices.py": 1, "model/proto.py": 4, "model/seasons.py": 2, "model/series.py": 7,
    "present/methods.py": 3, "present/plot/canvas.py": 1, "present/plot/over_time.py": 3,
    "present/plot/strategies.py": 1, "present/plot/table_points.py": 2, "structure/labels.py": 1,
}  # fmt: skip


def texts(node):
    """The strings in some source, but for docstrings, help and patterns. What an f-string fills in becomes …"""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)) and not (
        isinstance(node, ast.Call) and ast.unparse(node.func).startswith(("typer.", "re."))
    ):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


@cache
def messages():
    return [
        (path.relative_to(PACKAGE).as_posix(), text)
        for path in sorted(PACKAGE.rglob("*.py"))
        for text in texts(ast.parse(path.read_text("utf-8")))
        if " " in text and not text.startswith("<")
    ]


def is_for_python_alone(message):
    told = re.search(r"[Ii]n Python|or the command|, or --|\bor set PADPY_", message)
    printed = for_commands(message.replace("(…)", "(--x)").replace("…", "x"))
    return bool(PYTHON.search(re.sub(r"--[a-z-]+ \S+", "", printed))) and not told


def refused_flags(message, commands):
    """The flags that none of these commands has, nor any that the message names."""
    named = [*commands, *(word for word in re.findall(r"\w+", message) if word in FLAGS)]
    return set(FLAG.findall(message)).difference(["--debug"], *(FLAGS[name] for name in named))


def assert_listed(found, listed):
    counts = Counter(file for file, _ in found)
    assert counts == listed, [each for each in found if counts[each[0]] != listed.get(each[0])]


def test_advice_for_python_alone_comes_from_no_command():
    assert_listed([(file, text) for file, text in messages() if is_for_python_alone(text)], NEVER_FROM_A_COMMAND)


def test_what_a_message_names_exists():
    for file, text in messages():
        own = [name for name, each in _COMMANDS.items() if file == f"cli/commands/{each.__module__.split('.')[-1]}.py"]
        assert not refused_flags(text, own or FLAGS), text
        for name, rest in re.findall(r"padpy (\w+)((?: (?:--\S+|[A-Z=…]+))+)", text):
            assert name not in FLAGS or not refused_flags(rest, [name]), text
        for name, arguments in re.findall(r"\bpadpy\.([a-z]\w*)(\([^)]*)?", text):
            advised = set(re.findall(r"(\w+)=", arguments))
            assert hasattr(padpy, name), text
            assert not advised or name == "seasons" or advised <= {*inspect.signature(getattr(padpy, name)).parameters}


def models():
    def named(name, model, **metadata):
        proto = model.proto() if isinstance(model, padpy.Model) else model
        cells = {"species_accepted": "Poa_annua", **proto.metadata, **metadata}
        return replace(proto, id=name, metadata=FrozenMap(cells))

    def by_level(index, **values):
        model = plant(20, f=f"k_{index} * exp(c)").index(index, list(values))
        return model.parameters({f"k_{level}": value for level, value in values.items()})

    far = padpy.series({name: [[a, 0.01], [0.01, 1]] for name, a in (("a", 0.1), ("b", 1.5))})
    return [
        named("plain", plant(20)),
        named("slow", plant(20), periodicity=5),
        named("timeless", plant(20), periodicity=None),
        named("held", plant(20), species_accepted="Zea_mays", **{".embargo": True}),
        named("coarse", plant(5).eviction("rescale_columns")),
        replace(named("missed", plant(20)), targets=FrozenMap({"lambda": 2.0})),
        named("sites", by_level("site", dry=0.3, wet=3)),
        replace(
            named("unmet", by_level("site", **dict.fromkeys("abcd", 1))),
            targets=FrozenMap({f"lambda_{site}": 77.0 for site in "abcd"}),
        ),
        named("kinds", by_level("yr", dry=0.3, wet=3)),
        named("random", plant(20, f="exp(c + rain)").environment(rain="Norm(0, 0.1)")),
        named("years", plant(20, f="exp(c + rain)").environment(rain="Norm(0, 0.1)").index("yr", [1, 2])),
        named("rainy", plant(20, f="exp(c + rain + z_1 - 0.1 * sum(n_z_t))").environment(rain="Norm(0, 0.1)")),
        named("crowded", plant(20, f="exp(c + z_1 - 0.1 * sum(n_z_t))")),
        named("immortal", plant(20, s="1 + 0 * a * b").eviction("rescale_columns")),
        named("above_one", plant(20, s="1.3 * plogis(a - b * (z_1 - 7))", mu="7 * slope + 0 * z_1")),
        named("leaky", plant(20, mu="3 + slope * z_1")),
        named("barren", plant(20, f="0 * c")),
        named("clonal", plant(20).kernel("C", "0.01 * d", role="clonal")),
        named("sexes", two_sexes(bins=20)),
        named("far", far),
        *(named(name, padpy.from_matrices(A=[[a, 0.01], [0.01, 1]])) for name, a in (("low", 0.1), ("high", 1.5))),
    ]


@pytest.fixture(scope="module")
def database():
    return padpy.Database.from_protos(models())


@pytest.fixture(scope="module")
def said(database, tmp_path_factory):
    """Gives all that a command says, and its error. Each command runs once."""
    folder = tmp_path_factory.mktemp("advice")
    with warnings.catch_warnings(action="ignore"):
        for name, ids in (("models.zip", database.ids), ("store.sqlite", "plain"), ("taken.zip", "plain")):
            database.subset(ids).save(folder / name)
    for name, text in {
        "chain.csv": "level,dry,wet\ndry,0,1\nwet,1,0\n",
        "changes.csv": "ipm_id,row,old,new\nplain,b,0.5,0.6\n",
        "two.tre": "((Poa_annua:1,Zea_nana:1):1,Acer_rubrum:2);",
        "taken.xlsx": "",
    }.items():
        (folder / name).write_text(text)

    @cache
    def run(line):
        name, *arguments = shlex.split(line)
        if name == "validate":
            arguments.insert(0, "models.zip")
        elif "--db" in FLAGS[name] and "--db" not in arguments:
            arguments += ["--db", "models.zip"]
        with chdir(folder), warnings.catch_warnings(record=True, action="always") as caught:
            result = CliRunner().invoke(app, [name, *arguments])
        plt.close("all")
        error = "" if isinstance(result.exception, SystemExit | None) else result.exception
        assert isinstance(error, str | padpy.PadpyError) and result.exit_code != 2, (line, error, result.output)
        return "\n".join([result.output, *(str(each.message) for each in caught), str(error)]), str(error)

    return run


def wrong_advice(line, text):
    """What a command said that its user cannot do."""
    return [each for each in text.splitlines() if refused_flags(each, line.split()[:1]) or is_for_python_alone(each)]


@pytest.mark.parametrize("case", COMMANDS, ids=lambda case: case[0])
def test_following_the_advice_of_a_command(said, case):
    line, advice, mended = (*case, f"{case[0]} {case[1]}")[:3]
    text, _ = said(line)
    assert advice in for_commands(text)
    assert wrong_advice(line, text) == []
    if mended:
        text, error = said(mended)
        assert (error, advice in for_commands(text)) == ("", False)


def test_all_advice_with_a_flag_is_followed(said):
    heard = "\n".join(said(line)[0] for line, *_ in COMMANDS)
    unheard = [
        (file, text)
        for file, text in messages()
        if FLAG.search(text) and not file.startswith("cli/")
        if not re.search(".*?".join(map(re.escape, text.strip("….\n").split("…"))), heard)
    ]
    assert_listed(unheard, HARD_TO_PROVOKE)


@pytest.mark.parametrize("command", ["analyze {} --steps 20", "perturb {} --of R0 --steps 20", "validate {}"])
def test_commands_that_share_their_findings_advise_what_each_can_do(said, command):
    line = command.format("immortal above_one leaky barren coarse sites kinds random sexes")
    assert wrong_advice(line, said(line)[0]) == []


def complaint(call, **options):
    """All that a call says: its error, its warnings and its notes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            notes = list(getattr(call(**options), "note", ()))
        except padpy.PadpyError as error:
            notes = [str(error)]
    plt.close("all")
    return "\n".join([*notes, *(str(each.message) for each in caught)])


@pytest.mark.parametrize(
    ("function", "ipm_id", "options", "advised"),
    [
        *((each, "immortal", {}, "cap_survival") for each in (padpy.analyze, padpy.plot.life_expectancy)),
        (lambda model, **options: padpy.life_history(model, **options).R0, "immortal", {}, "cap_survival"),
        (padpy.plot.size_at_death, "above_one", {}, "cap_survival"),
        (padpy.plot.traits, "above_one", {}, "suspect"),
        (padpy.analyze, "barren", {}, "newborns"),
        (padpy.analyze, "random", {"steps": 20}, "levels"),
        (padpy.simulate, "years", {"sequence": [1, 2], "autocorrelation": 0.5}, "autocorrelation"),
    ],
)
def test_following_the_advice_in_python(database, function, ipm_id, options, advised):
    call, spelling = partial(function, database.proto(ipm_id), **options), rf"\b{advised}=(\S+|{{.*?}}) \(--"
    value = ast.literal_eval(re.search(spelling, complaint(call))[1])
    assert not re.search(spelling, complaint(call, **{advised: value}))


def test_a_level_given_as_levels(database):
    advice = complaint(partial(padpy.analyze, database.proto("sites"), levels="wet"))
    levels = ast.literal_eval(re.search(r"levels=({.*?})", advice)[1].replace("ID", "sites"))
    assert padpy.analyze(database.proto("sites"), "lambda", levels=levels)["level"].tolist() == ["wet"]
