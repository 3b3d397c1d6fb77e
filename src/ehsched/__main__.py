"""`python -m ehsched`."""

from ehsched.cli import main

raise SystemExit(main())
