"""Opens the models of earlier releases. Nothing else knows an older format or its layout.

Each folder takes an estimator's attributes from its format to the next, as plain data. No step
builds a kernel, so a step that is written never has to change.
"""

from river_sparse._base.saving import MIGRATIONS
from river_sparse._migration import format1, format2, format3

MIGRATIONS.update({1: format1.upgrade, 2: format2.upgrade, 3: format3.upgrade})
