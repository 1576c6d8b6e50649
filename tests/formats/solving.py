from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import UploadedFiles


def solve_files(contents, **settings):
    """Solve the first of these files, given as text or bytes by name, as the command would."""
    files = UploadedFiles(
        {name: own.encode() if isinstance(own, str) else own for name, own in contents.items()}
    )
    with Session(Options()) as session:
        name = next(iter(contents))
        return run_instance(session, lambda: read_instance(files, name, ModelSettings(**settings)))
