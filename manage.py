#!/usr/bin/env python
"""The `brandpacing` command, under the name Django users expect."""

from brandpacing.cli import main

if __name__ == "__main__":
    main()
