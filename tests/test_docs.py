"""Every example in the README and docs/ runs. Long commands get smaller counts."""

import re
import shlex
import shutil

import pytest
import yaml

from ehsched.cli import CONF, main

from support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL_RUN = [
    *("labels.train=4", "labels.validation=2", "labels.test=2", "workers=1"),
    *("trainer.finetune_steps=1", "trainer.finetune_sizes=[]", "trainer.tuning_generations=1"),
    "evaluation.methods=[learned]",
]


def smaller(words):
    if words[0] == "reproduce":
        return ["draws=2", "workers=1", "noise_dbm=0"]
    if words[0] not in ("run", "label"):
        return []
    return SMALL_RUN + ["trainer.supervised_steps=1"] * ("experiment=finetune" not in words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, {})
            continue
        for line in block.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "ehsched":
                assert main([*words, *smaller(words)]) == 0, line
            else:
                assert (ROOT / program).is_file(), line
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_config_key_is_in_the_reference():
    reference = (ROOT / "docs" / "commands.md").read_text()
    files = [*CONF.glob("scenario/*"), *CONF.glob("trainer/*")]
    for path in [
        *files,
        *(CONF / f"{name}.yaml" for name in ("run", "solve", "reproduce", "gather")),
    ]:
        for key, value in yaml.safe_load(path.read_text()).items():
            for name in value if isinstance(value, dict) else {key} - {"defaults", "name"}:
                assert re.search(rf"[`.]{name}`", reference), (path.name, name)
