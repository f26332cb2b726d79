"""`python -m redrecon` is the redrecon command."""

from ._commands import main

main()
