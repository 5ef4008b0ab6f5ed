"""Describes the interface of the code that is imported, and lists what a later description no longer offers."""

import inspect
import json
import math
from enum import EnumType
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from prometheus_client.parser import text_string_to_metric_families

PINS = Path(__file__).parent / "interface_1"

_NO_DEFAULT = "(no default)"
_PROSE = ("description", "title", "summary", "operationId", "examples")
_NAMED_BY_KEY = ("properties", "$defs", "schemas")
_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def pinned(name):
    return json.loads((PINS / f"{name}.json").read_text(encoding="utf-8"))


def describe_module(module_name, names):
    """Describe those of the names that the module has, and the public members of its classes."""
    module = import_module(module_name)
    described = {}
    for name in names:
        if not hasattr(module, name):
            continue
        value = getattr(module, name)
        described[name] = _describe_value(value) | {"in_all": name in getattr(module, "__all__", names)}
        if inspect.isclass(value):
            for member in dir(value):
                if not member.startswith("_") and not hasattr(Exception, member):
                    described[f"{name}.{member}"] = _describe_value(getattr(value, member))
    return described


def _describe_value(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"kind": "exception", "bases": [base.__name__ for base in value.__mro__[1:]]}
    if callable(value):
        return {"kind": "class" if inspect.isclass(value) else "function", "parameters": _describe_parameters(value)}
    return {"kind": "attribute", "value": value} if isinstance(value, int) else {"kind": "attribute"}


def _describe_parameters(function):
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        facts = {"required": True} if parameter.default is parameter.empty else {"default": repr(parameter.default)}
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts["position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts["by_keyword"] = True
        described[parameter.name] = facts
    return described


def describe_commands():
    """Describe each command. A flag is known by its spelling, and an argument by its position."""
    group = typer.main.get_command(import_module("scheduler.cli.app").app)
    commands = {"portici": group} | {f"portici {name}": command for name, command in group.commands.items()}
    return {name: {"parameters": _describe_command(command)} for name, command in commands.items()}


def _describe_command(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    described = {f"argument {number}": _describe_option(each) for number, each in enumerate(arguments, start=1)}
    for option in command.params:
        if option.param_type_name == "option":
            facts = _describe_option(option) | {"takes_value": not option.is_flag}
            described |= dict.fromkeys(option.opts, facts)
            described |= dict.fromkeys(option.secondary_opts, facts | {"negates": True})
    return described


def _describe_option(option):
    default = getattr(option.default, "value", option.default)
    facts = (
        {"required": True} if option.required else {"default": str(default) if isinstance(default, Path) else default}
    )
    if option.multiple:
        facts["repeatable"] = True
    annotation = option.type_descriptor.annotation
    if isinstance(annotation, EnumType):
        facts["choices"] = [choice.value for choice in annotation]
    elif get_origin(annotation) is Literal:
        facts["choices"] = list(get_args(annotation))
    if option.min is not None:
        facts["minimum"] = option.min
    if option.max is not None:
        facts["maximum"] = option.max
    return facts


def describe_metrics(console):
    """Give each metric's type and labels, once the console knows today's cost."""
    console.status_when(lambda status: status["today"] and not status["stale"])
    families = text_string_to_metric_families(console.get("/metrics").data.decode())
    return {
        family.name: {
            "type": family.type,
            "labels": sorted({label for each in family.samples for label in each.labels}),
        }
        for family in families
    }


def broken_promises(old, new, path=""):
    """Compare two descriptions of names, commands or metrics. Additions are allowed unless a caller must give them."""
    problems = []
    for name, facts in old.items():
        place = f"{path} {name}".strip()
        if name not in new:
            problems.append(f"{place} is missing")
            continue
        problems += _narrowed_bounds(facts, new[name], place)
        for key, value in facts.items():
            found = new[name].get(key, _NO_DEFAULT)
            if key == "parameters":
                problems += _broken_parameters(value, new[name].get(key, {}), place)
            elif isinstance(value, list):
                problems += [f"{place}: {key} lost {each!r}" for each in value if each not in new[name].get(key, ())]
            elif key not in ("required", "minimum", "maximum") and found != value:
                problems.append(f"{place}: {key} was {value!r}, and is now {found!r}")
    return problems


def _broken_parameters(old, new, path):
    added = [name for name, facts in new.items() if facts.get("required") and name not in old]
    return broken_promises(old, new, path) + [f"{path} {name} is new and required" for name in added]


def _narrowed_bounds(old, new, path):
    narrowed = [key for key in _LOWER_BOUNDS if new.get(key, -math.inf) > old.get(key, -math.inf)]
    narrowed += [key for key in _UPPER_BOUNDS if new.get(key, math.inf) < old.get(key, math.inf)]
    return [f"{path}: {key} was {old.get(key)}, and is now {new[key]}" for key in narrowed]


def without_prose(node, *, keys_are_names=False):
    """Remove the texts from a JSON Schema or an OpenAPI document. A field that is named "title" stays."""
    if isinstance(node, list):
        return [without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: without_prose(value, keys_are_names=not keys_are_names and key in _NAMED_BY_KEY)
        for key, value in node.items()
        if keys_are_names or key not in _PROSE
    }


class Schemas:
    """Compares the schemas of two documents by their fields. It follows each reference, so class names may change.

    For an input, whatever was valid must still be valid, with the same defaults. For an output, every field must
    still be there, with its type.
    """

    def __init__(self, *, old, new, is_input):
        self._old_document = old
        self._new_document = new
        self._is_input = is_input

    def problems(self, old, new, path):
        """Each form that the old schema allows must match one form of the new schema."""
        new_forms = _forms(new, self._new_document)
        problems = []
        for form in _forms(old, self._old_document):
            alike = [each for each in new_forms if _has_type_of(form, each)]
            attempts = [self._form_problems(form, each, path) for each in alike]
            problems += min(attempts, key=len, default=[f"{path} can no longer be of type {form.get('type')}"])
        return list(dict.fromkeys(problems))

    def _form_problems(self, old, new, path):
        problems = self._input_problems(old, new, path) if self._is_input else self._output_problems(old, new, path)
        if _choices(new):
            problems += [f"{path} lost the choice {each!r}" for each in _choices(old) if each not in _choices(new)]
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                problems += self.problems(field, new["properties"][name], f"{path}.{name}")
            else:
                problems.append(f"{path}.{name} is missing")
        for key, suffix in (("items", "[]"), ("additionalProperties", ".NAME")):
            if isinstance(old.get(key), dict):
                inner = new.get(key, {})
                problems += (
                    self.problems(old[key], inner, path + suffix) if inner is not False else [f"{path} is closed"]
                )
        for index, (item, new_item) in enumerate(
            zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False)
        ):
            problems += self.problems(item, new_item, f"{path}[{index}]")
        return problems

    def _input_problems(self, old, new, path):
        problems = _narrowed_bounds(old, new, path)
        required = old.get("required", ())
        problems += [f"{path}.{name} is now required" for name in new.get("required", ()) if name not in required]
        if _choices(new) and not _choices(old):
            problems.append(f"{path} is now limited to {_choices(new)}")
        for name, field in old.get("properties", {}).items():
            if name not in required and name in new.get("properties", {}):
                problems += changed_default(field, new["properties"][name], f"{path}.{name}")
        return problems

    def _output_problems(self, old, new, path):
        absent = [name for name in old.get("required", ()) if name not in new.get("required", ())]
        return [f"{path}.{name} is not always given" for name in absent if name in new.get("properties", {})]


def changed_default(old, new, path):
    before = old.get("default", _NO_DEFAULT)
    now = new.get("default", _NO_DEFAULT)
    return [] if before == now else [f"{path}: the default was {before!r}, and is now {now!r}"]


def _forms(schema, document):
    """List the alternatives that a schema allows, with the references resolved."""
    if "$ref" in schema:
        target = document
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        return _forms(target, document)
    alternatives = schema.get("oneOf") or schema.get("anyOf")
    return [form for each in alternatives for form in _forms(each, document)] if alternatives else [schema]


def _has_type_of(old, new):
    return new.get("type") in (old.get("type"), None) or (old.get("type"), new["type"]) == ("integer", "number")


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


def broken_plant_keys(old, new):
    return Schemas(old=old, new=new, is_input=True).problems(old, new, "plant")


def broken_routes(old, new):
    """Compare two OpenAPI documents."""
    inputs = Schemas(old=old, new=new, is_input=True)
    outputs = Schemas(old=old, new=new, is_input=False)
    problems = []
    for route, methods in old["paths"].items():
        for method, operation in methods.items():
            place = f"{method.upper()} {route}"
            found = new["paths"].get(route, {}).get(method)
            if found is None:
                problems.append(f"{place} is missing")
                continue
            problems += _broken_route_parameters(operation, found, inputs, place)
            body = found.get("requestBody", {})
            if body.get("required") and not operation.get("requestBody", {}).get("required"):
                problems.append(f"{place} now requires a body")
            problems += _broken_content(operation.get("requestBody", {}), body, inputs, f"{place} request")
            for status, response in operation["responses"].items():
                # FastAPI adds a description of status 422 by itself, and the console answers in another form.
                if status != "422":
                    problems += _broken_content(
                        response, found["responses"].get(status, {}), outputs, f"{place} {status}"
                    )
    return problems


def _broken_route_parameters(old, new, schemas, path):
    return schemas.problems(_parameters_as_schema(old), _parameters_as_schema(new), f"{path} parameters")


def _parameters_as_schema(operation):
    parameters = {f"{each['in']}.{each['name']}": each for each in operation.get("parameters", ())}
    return {
        "properties": {name: each["schema"] for name, each in parameters.items()},
        "required": [name for name, each in parameters.items() if each.get("required")],
    }


def _broken_content(old, new, schemas, path):
    problems = []
    for media_type, content in old.get("content", {}).items():
        if media_type in new.get("content", {}):
            problems += schemas.problems(content.get("schema", {}), new["content"][media_type].get("schema", {}), path)
        else:
            problems.append(f"{path} is no longer {media_type}")
    return problems
