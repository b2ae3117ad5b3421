"""Who is at this machine's command line, for the audit trail."""

import getpass


def local_user() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # in a container, the user may have no name
        return "command line"
