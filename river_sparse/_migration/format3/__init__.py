"""From format 3, of release 0.3.0, to format 4.

Each file here has an `upgrade(owner, attributes)` that rewrites one part of the attributes in
place. All are called for every saved object, in the order of their names.
"""

from river_sparse._migration.plain import steps_of

upgrade = steps_of(__name__)
