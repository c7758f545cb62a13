"""Reads what simulators wrote. Internal.

``sources.read`` is the one way in. It opens each file, finds its table (``containers``, ``delimited``, ``variables``),
gives each column a role (``roles``) and brings the table into one plain layout (``layouts``). ``times``, ``sizes`` and
``runs`` then take columns by role alone, and the sheet accounts for every column that they did not take.
"""
