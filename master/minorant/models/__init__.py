"""From a file to a solved result. Each model is a package or module with a `read` function."""

import re
from dataclasses import dataclass, fields
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from minorant.formats.fields import audit
from minorant.formats.foreign import foreign_format, near_miss
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import PACKED_SUFFIX, Files

if TYPE_CHECKING:
    from minorant.result import Result
    from minorant.session import Session


class Instance(Protocol):
    """What `read(files, name, settings)` returns once it has opened and checked every file."""

    def solve(self, session: "Session") -> "Result":
        """The result in the user's terms. The caller adds the totals with `session.finish`."""


@dataclass(frozen=True)
class Model:
    module: str
    signature: str  # a regular expression, searched for in the file's first _HEAD characters
    settings: tuple[str, ...] = ()  # the fields of ModelSettings that apply
    folder: str = ""  # if it reads a folder: searched for in the names of the files there


_HEAD = 1 << 16
_ROWS = r"^[ \t]*ROWS[ \t]*([ \t](\$|/\*).*)?$"
LP_SIGNATURE = r"\A(\s*+(\\.*+|/\*(?s:.*?)\*/))*+\s*+(min|max)(imi[sz]e|imum)?\s(?![ \t]*=)"


def _heading(names: str) -> str:
    """A signature's part: ahead on this line, a table's cell holds one of the names."""
    return rf'(?=(.*[,;|\t])?[ "]*+({names})( ?[(\[][^()\[\]]*[)\]])?[ "]*+([,;|\t]|$))'


# Of the models whose signature is found, the first that takes the options given reads the file.
MODELS: dict[str, Model] = {
    "program": Model("minorant.models.program", rf"{_ROWS}|{LP_SIGNATURE}", ("blocks", "maximize")),
    "smps": Model(
        "minorant.models.stochastic",
        # The rows of a core; or a time or stoch file, whose reader says what to name instead.
        rf"{_ROWS}|^(PERIODS|INDEP|BLOCKS|SCENARIOS)([ \t]+[a-z]+)*[ \t]*$"
        # Or a list of the three files.
        rf'|\A(\s*+[*#].*+)*+\s*+.+\.(core?|mps|time?|sto|stoch){PACKED_SUFFIX}?[ \t"]*$',
        ("time", "stoch", "sample", "seed", "replications", "vss", "evpi", "maximize"),
    ),
    "oracles": Model(
        "minorant.models.registered", r"^[ \t]*(oracles[ \t]*=|\[\[[ \t]*oracles[ \t]*\]\])"
    ),
    "problem": Model("minorant.models.stated", r"(?!)"),  # binary: `Client.submit` names the kind
    "expansion": Model("minorant.models.expansion", r"^\s*study\s*=\s*[\"']expansion"),
    "hydrothermal": Model(
        "minorant.models.hydrothermal", r"^\s*study\s*=\s*[\"']hydrothermal", ("prices_only",)
    ),
    "commitment": Model(
        "minorant.models.commitment",
        r'"(time_periods|(thermal|renewable)_generators)"\s*:'
        r'|"(Production cost curve|Load) \(MW\)"\s*:|"(Source bus|Affected lines)"\s*:',
        ("prices_only", "case"),
        folder=r"powerPlants.*\.csv",
    ),
    "flow": Model(
        "minorant.models.flow",
        # TNTP's metadata; or, after at most a title, three counts: on a line each, or on one line
        # that is followed by an arc's four fields; or the headings of a GMNS table.
        r'^[ \t"]*<(number of (links|zones)|end of metadata)>'
        r"|\A(\s*+#.*+)*+(\s*+[^\d\s].*+)?"
        r'((#.*+|[\s,;"])*+\d[\d.]*+[ \t,;"]*+(#.*)?$){3}'
        r"|\A(\s*+[^\d\s].*+)?\s*+(\d++[ \t,;]*+){3}\n\s*+(\d[\d.]*+[ \t,;]*+){4}$"
        rf"|^{_heading('from.node.id|o.zone.id')}|^{_heading('node.id')}{_heading('x.coord')}",
        ("cost", "trips", "toll_weight", "distance_weight", "demand_scale", "skims"),
        folder=rf"(^|[/\\])links?\.csv{PACKED_SUFFIX}?$",
    ),
    "pmedian": Model(
        "minorant.models.pmedian",
        # TSPLIB's keywords; headings for both coordinates; rows of two numbers; or OR-Library's
        # three counts and an edge.
        r"^[ \t]*(DIMENSION[ \t]*:|EDGE_WEIGHT_TYPE|NODE_COORD_SECTION)"
        rf"|^{_heading('x|x.?coord|easting|(lon|long|lng|longitude)(.deg|.dd)?')}"
        rf"{_heading('y|y.?coord|northing|(lat|latitude)(.deg|.dd)?')}"
        r'|\A([\s"]*+[-+.,\de]++[ "]*+[;\t][ "]*+[-+.,\de]++[ "]*+$){2}'
        r'|\A([\s"]*+[-+.\de]++[ "]*+,[ "]*+[-+.\de]++[ "]*+$){2}'
        r"|\A\s*+(\d++[ \t]*+){3}\n\s*+(\d[\d.]*+[ \t]*+){3}$",
        ("medians", "sites", "distance", "exact"),
    ),
}


def read_instance(files: Files, name: str, settings: ModelSettings) -> Instance:
    given = [
        setting.name
        for setting in fields(settings)
        if getattr(settings, setting.name) is not setting.default
        and setting.name not in ("model", "details")
    ]
    kind = settings.model or _recognise(files, name, set(given))
    if kind not in MODELS:
        raise InputError(f"--model must be one of {', '.join(MODELS)}; got {kind!r}")
    model = MODELS[kind]
    for setting in given:
        if setting not in model.settings:
            flag = "--" + setting.replace("_", "-")
            raise InputError(f"{flag} does not apply to a file of kind {kind}", name)
    with audit():
        instance: Instance = import_module(model.module).read(files, name, settings)
    return instance


def _recognise(files: Files, name: str, given: set[str]) -> str:
    if inside := files.inside(name):
        head, marks = "\n".join(inside), {kind: model.folder for kind, model in MODELS.items()}
        need = "a folder must hold GMNS tables or a hydro-thermal system's"
    else:
        head = files.head(name)[:_HEAD]
        if not head.strip():
            raise InputError("the file is empty", name)
        if cause := foreign_format(files, name, head):
            raise InputError(cause, name)
        marks, need = {kind: model.signature for kind, model in MODELS.items()}, near_miss(head)
    flags = re.IGNORECASE | re.MULTILINE
    willing = [kind for kind, model in MODELS.items() if given <= {*model.settings}]
    for kind in sorted(marks, key=lambda kind: kind not in willing):
        if marks[kind] and re.search(marks[kind], head, flags):
            return kind
    if len(willing) == 1 and not inside:  # an option that only one model has is evidence too
        return willing[0]
    advice = need or f"say so with --model ({', '.join(MODELS)})"
    raise InputError(f"cannot tell what kind of file this is; {advice}", name)
