"""What a kind reads, which rows it refuses, and how the files of one input add up."""

from wearline.inputs.declaration import EVENTS_INPUT, UNITS_INPUT, FileContext, FileReader, Input, Rule, units_input

__all__ = ["EVENTS_INPUT", "UNITS_INPUT", "FileContext", "FileReader", "Input", "Rule", "units_input"]
