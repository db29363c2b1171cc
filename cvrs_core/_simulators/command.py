"""Runs a program in any language as a simulator: fills in its command line and seed, and reads what it prints."""

import codecs
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cvrs_core._base.checks import MAX_MAGNITUDE
from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import real_path
from cvrs_core._base.text import listing, names, quote
from cvrs_core._simulators.processes import ProcessWatch
from cvrs_core._simulators.worker import Failure, Task

_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\ufffd]")
_R_PREFIX = re.compile(r"^\[\d+\]\s*")
_PAIR = re.compile(r"""["']?(\w[^="']*?)["']?\s*=\s*["']?([^="']*?)["']?[,;]?""")
# How languages print what is no number: -nan(ind), 1.#INF, NA_real_, Fortran's row of stars.
_NO_NUMBER = r"[-+]?(na|nan[qs]?(\(\w*\))?|na_\w+_|<na>|inf|infinity|∞|null|nil|none|\*+|#+|1\.#\w+)"
# A result that is missing or malformed must fail the run, and not pass for chatter.
_MEANT_AS_NUMBER = re.compile(rf"[-+]?(\.?\d.*)?|{_NO_NUMBER}", re.IGNORECASE)
_MENTION = re.compile(r"""["']?\s*(?P<sign>[=:])\s*["']?(?P<value>[^\s"',;}\]]*)""")

UNNAMED = "output"
PRINTED_AS = "output printed as "
"""Starts the name under which a run says which number it took for an unnamed output."""
_OWN_PLACEHOLDERS = ("seed", "replication", "out")
_SEEDS = 2**31 - 2  # Some generators take 2³¹ - 1 for zero.
_SHELL_OPERATORS = ("|", "<", ">", ">>", "2>", "2>&1", "&&", "||")
_LINES_SHOWN, _BYTES_SHOWN = 12, 2000
_BATCH_ON_SHARE = (
    "Windows starts a batch file in the Windows folder when the working folder is a network path. Give the share a "
    'drive letter, or begin the batch file with: pushd "%~dp0"'
)


def decoded(content: bytes) -> str:
    """Decodes a program's output as UTF-16, UTF-8 or Windows-1252, without its terminal codes."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        lines = content.decode("utf-16", "replace").splitlines()
    else:
        lines = [_decoded_line(line) for line in content.splitlines()]
    return _NOISE.sub("", "\n".join(lines))


def _decoded_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def named_values(text: str, expected: Collection[str]) -> dict[str, Any]:
    """Reads values from ``name=value`` lines and JSON objects; the last mention counts, even if it is unreadable.

    Only ``expected`` names have spaces.
    """
    text = "\n".join(map(_unwrapped, text.split("\n")))
    found: dict[str, Any] = {}
    decoder, read_to, in_broken_object = json.JSONDecoder(), 0, False
    for line in re.finditer(r".+", text):
        if line.start() < read_to:
            continue
        if line[0].startswith("{"):
            try:
                members, read_to = decoder.raw_decode(text, line.start())
                in_broken_object = False
            except (ValueError, RecursionError):
                members, in_broken_object = {}, True
            for name, value in members.items():
                # R writes a number as a list of one.
                _keep(found, name, value[0] if isinstance(value, list) and len(value) == 1 else value)
        elif (pair := _PAIR.fullmatch(line[0])) and (pair[1] in expected or " " not in pair[1]):
            _keep(found, pair[1], pair[2])
            in_broken_object = False
            continue
        unread = text[max(read_to, line.start()) : line.end()]
        found |= {name: unread for name in found if _supersedes(unread, name, found[name], in_broken_object)}
    return found


def _supersedes(line: str, name: str, earlier: Any, in_broken_object: bool) -> bool:
    """Says whether a line that cannot be read has a later value of ``name``, and does not just talk about it."""
    if name not in line:
        return False
    for named in re.finditer(rf"(?<![\w.]){re.escape(name)}", line):
        if not (mention := _MENTION.match(line, named.end())):
            continue
        with suppress(ValueError):
            if float(mention["value"]) == earlier:
                continue
        assigns = mention["sign"] == "=" and not line[: named.start()].strip("\"'")
        is_member = in_broken_object and mention[0].startswith(('"', "'"))
        if assigns or is_member or re.fullmatch(_NO_NUMBER, mention["value"], re.IGNORECASE):
            return True
    return False


def _unwrapped(line: str) -> str:
    line = _R_PREFIX.sub("", line.strip())
    if line.startswith('"{'):
        with suppress(ValueError):
            return str(json.loads(line))
    return line


def _keep(found: dict[str, Any], name: str, value: Any) -> None:
    if isinstance(value, str) and _MEANT_AS_NUMBER.fullmatch(value := value.strip().replace("\u2212", "-")):
        try:
            found[name] = float(value)
        except ValueError:
            found[name] = value
    elif name in found or value is None or isinstance(value, int | float):
        found[name] = value


def program_seed(seed: int, stream: int, trial: int, replication: int) -> int:
    """Returns one run's seed: a keyed permutation of its place, so a system's seeds are scattered and never repeat.

    Replications count up from the lowest bit and trials down from the highest, so trials share no seed
    either, as long as the two counts fit in 31 bits together.
    """
    value = (int(f"{trial:031b}"[::-1], 2) ^ (replication - 1)) % _SEEDS
    while True:  # A Feistel network permutes 32 bits; repeating it until in range permutes the range.
        left, right = divmod(value, 2**16)
        for step in range(6):
            mask = hashlib.blake2b(f"{seed} {stream} {step} {right}".encode(), digest_size=2).digest()
            left, right = right, left ^ int.from_bytes(mask)
        if (value := left * 2**16 + right) < _SEEDS:
            return value + 1


class CommandError(InputError):
    """A failed run of a program.

    Its arguments are what the program did, and the details that follow the run's place.
    """

    def __str__(self) -> str:
        return f"The simulator {self.args[0]}.{self.args[1]}"


@dataclass(frozen=True)
class Command:
    """A program's command line with its placeholders, and the folder in which it runs."""

    words: tuple[str, ...]
    folder: str | None
    """The working folder with its links followed, as a checkpoint knows it."""
    batch_folder: str | None
    """The same folder. A mapped drive keeps its letter, since a batch file cannot start in a network path."""

    @classmethod
    def checked(
        cls, command: object, folder: str | os.PathLike[str] | None, systems: Mapping[str, Mapping[str, Any]]
    ) -> Self:
        words = _split(command) if isinstance(command, str) else command
        words = [words] if isinstance(words, os.PathLike) else words
        if not isinstance(words, list | tuple) or not words:
            raise InputError(f'The command is {command!r}. Give one such as ["./model", "{{seed}}"].')
        if folder is not None and not Path(folder).is_dir():
            raise InputError(f"The working folder {quote(folder)} does not exist. Check its path.")
        real = None if folder is None else str(real_path(folder))
        as_given = None if folder is None else str(Path(folder).absolute())
        made = cls(tuple(map(str, words)), real, as_given)
        for system, parameters in systems.items():
            if taken := [name for name in _OWN_PLACEHOLDERS if name in parameters]:
                raise InputError(f"cvrs fills in {{{taken[0]}}} itself. Rename the parameter of that name.")
            known = [*parameters, *_OWN_PLACEHOLDERS]
            if unknown := sorted(made._placeholders(known) - set(known)):
                raise InputError(
                    f"The command has {{{unknown[0]}}}, which is no parameter of system {quote(system)}. Use "
                    f"{listing([f'{{{name}}}' for name in known], 20, 'or')}. If the braces are the "
                    "program's own, double all such braces in that argument."
                )
        return made

    def run(
        self,
        parameters: Mapping[str, Any],
        seed: int,
        replication: int,
        columns: Sequence[str],
        timeout: float | None,
        watch: ProcessWatch | None,
    ) -> dict[str, Any]:
        """Runs the program once and returns its numbers. They include ``columns``, of which the output is the last."""
        with ExitStack() as stack:
            private = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="cvrs-", ignore_cleanup_errors=True))
            )
            values = {**parameters, "seed": seed, "replication": replication, "out": private / "out"}
            words = [_fill_placeholders(word, values, lambda name: str(values[name])) for word in self.words]
            try:
                self._execute(words, private, timeout, watch or stack.enter_context(closing(ProcessWatch())))
                # The command may have added an ending, as in {out}.json.
                files = sorted(private.glob("out*" if "out" in self._placeholders(values) else "stdout"))
                if not files or not files[0].is_file():
                    raise CommandError("wrote no file at {out}")
                return _results(named_values(decoded(files[0].read_bytes()), columns), columns, values)
            except CommandError as error:
                line = subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
                ends = _file_tail(private / "stderr", "error output") or _file_tail(
                    private / "stdout", "output"
                )
                advice = "".join(f"\n{text}" for text in error.args[1:])
                details = f"{advice}\nIts {{seed}} was {seed}, and the command was:\n  {line}{ends}"
                raise CommandError(error.args[0], details) from None

    def _placeholders(self, known: Collection[str]) -> set[str]:
        found: set[str] = set()
        for word in self.words:
            _fill_placeholders(word, known, lambda name: found.add(name) or "")  # type: ignore[func-returns-value]
        return found

    def _execute(self, words: list[str], private: Path, timeout: float | None, watch: ProcessWatch) -> None:
        program = words[0]
        if sys.platform == "win32":  # It would look neither in the working folder nor for a .bat file.
            program = (
                shutil.which(str(Path(self.batch_folder or ".", program))) or shutil.which(program) or program
            )
        is_batch = program.lower().endswith((".bat", ".cmd"))
        if is_batch and re.search(r'["%!^&|<>\r\n]', "".join(words[1:])):
            raise CommandError(
                "was not started",
                "Windows gives a batch file's arguments to a shell, which acts on \" % ! ^ & | < > and line "
                "breaks. Leave those out, or call the program that the batch file calls.",
            )
        # Files, since a pipe stays open for as long as any grandchild lives.
        with (private / "stdout").open("wb") as out, (private / "stderr").open("wb") as errors:
            try:
                process = watch.start(
                    [program, *words[1:]],
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=errors,
                    cwd=self.batch_folder if is_batch else self.folder,
                )
            except (OSError, ValueError) as error:
                raise CommandError(
                    f"could not be started ({error})", "Check the program's path, and that it may be run."
                ) from None
        late = threading.Event()

        def stop() -> None:
            late.set()
            watch.end(process)

        timer = threading.Timer(timeout or 0, stop)
        try:
            if timeout:
                timer.start()
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):  # Windows notices Ctrl-C only between waits.
                    process.wait(0.2 if sys.platform == "win32" else None)
        finally:
            timer.cancel()
            watch.end(process)
            process.wait()
        if late.is_set():
            raise CommandError(f"took longer than the timeout of {timeout:g} s")
        if process.returncode:
            on_share = is_batch and Path(self.batch_folder or Path.cwd()).drive.startswith("\\\\")
            raise CommandError(f"ended with exit status {process.returncode}", *[_BATCH_ON_SHARE] * on_share)


@dataclass(frozen=True)
class CommandTask(Task):
    """One replication that is a run of a program."""

    run: Command
    timeout: float | None = None
    watch: ProcessWatch | None = None
    has_own_process = True

    def call(self, rng: object) -> dict[str, Any]:
        trial, _, replication = self.address
        seed = program_seed(self.seed, self.stream, trial, replication)
        columns = [name for name in self.columns if name not in self.lacking]
        return self.run.run(self.parameters, seed, replication, columns, self.timeout, self.watch)

    def failure(self, error: BaseException) -> Failure:
        if isinstance(error, CommandError):
            return Failure(error.args[0], details=error.args[1])
        return super().failure(error)


def _split(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        words = list(lexer)
    except ValueError:
        raise InputError(f"The command {quote(command)} leaves a quotation mark open. Close it.") from None
    if operators := [word for word in _SHELL_OPERATORS if word in words and word in command.split()]:
        raise InputError(
            f"The command has {quote(operators[0])}, but no shell runs it. Put that in a script."
        )
    return words


def _fill_placeholders(word: str, known: Collection[str], fill: Callable[[str], str]) -> str:
    """Fills in a word's placeholders.

    Braces around anything but a name stay. JSON has ``}}``, so doubling counts only in a word with ``{{``.
    """
    name = "|".join([r"[^\W\d]\w*", *map(re.escape, known)])
    pattern = rf"\{{({name})\}}"
    if "{{" in word:
        pattern += r"|\{\{|\}\}"
    return re.sub(pattern, lambda found: fill(found[1]) if found[1] else found[0][0], word)


def _results(found: dict[str, Any], columns: Sequence[str], given: Collection[str]) -> dict[str, Any]:
    candidates = [name for name in found if name not in columns and name not in given]
    if columns[-1] == UNNAMED and UNNAMED not in found and candidates:
        if len(candidates) > 1:
            raise CommandError(f"gave {names(candidates)}", "Name the one to compare as the output.")
        found |= {UNNAMED: found[candidates[0]], PRINTED_AS + candidates[0]: 1}
    for name in columns:
        if name not in found:
            raise CommandError(
                f"gave no {quote(name)}" + (f", only {names(list(found))}" if found else ""),
                f"Have it write a line such as {name}=1.5, or a JSON object.",
            )
        if not isinstance(found[name], int | float) or not abs(found[name]) <= MAX_MAGNITUDE:
            raise CommandError(
                f"gave {found[name]!r:.80} for {quote(name)}",
                f"Have it write a finite number within ±{MAX_MAGNITUDE:g}, with a decimal point and no unit.",
            )
    return found


def _file_tail(path: Path, what: str) -> str:
    if not path.exists():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _BYTES_SHOWN))
        lines = decoded(file.read()).strip().splitlines()[-_LINES_SHOWN:]
    return "\n  ".join([f"\nThe end of its {what}:", *lines]) if lines else ""
