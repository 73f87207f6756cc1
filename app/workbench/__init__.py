"""The workbench: a model in the browser, run again on every change.

The page edits a `Document`. Each version of that is run as a `Take`, which the page then asks for charts.
"""
