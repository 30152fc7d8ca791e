"""A compiler that sends every lane's packets through groups, to test the parts that handle them."""

from dataclasses import replace

from controller.compiler.cookies import SHARED, fingerprint
from controller.compiler.program import compile_routes
from controller.rules.actions import ToGroup
from controller.rules.groups import OUR_GROUP_IDS, Bucket, Group, GroupType
from controller.rules.rule import STEER


def use_groups(monkeypatch):
    """From now on, the actions of each steering rule are in a group, which the rule reaches through another."""
    monkeypatch.setattr("controller.deployment.deployment.compile_routes", _compile_with_groups)


def _compile_with_groups(*arguments, previous, **facts):
    program = compile_routes(*arguments, **facts)
    rules, groups = {}, {}
    for node, own in program.rules.items():
        steering = {rule for rule in own if rule.table == STEER and rule.cookie != SHARED}
        inner = {rule: _group(rule.actions) for rule in steering}
        outer = {rule: _group((ToGroup(group.id),)) for rule, group in inner.items()}
        rules[node] = own - steering | {rule._replace(actions=(ToGroup(outer[rule].id),)) for rule in steering}
        groups[node] = frozenset((*inner.values(), *outer.values(), *program.groups.get(node, ())))
    return replace(program, rules=rules, groups=groups)


def _group(actions):
    return Group(OUR_GROUP_IDS[fingerprint(actions) % len(OUR_GROUP_IDS)], GroupType.INDIRECT, (Bucket(actions),))
