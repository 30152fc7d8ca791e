"""The status in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from chainsteer.console import plain


class _StatusCollector(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        last_reload_ok = status["last_reload"] is None or status["last_reload"]["ok"]
        yield GaugeMetricFamily("chainsteer_in_force", "Whether the whole plan is in force.", status["in_force"])
        yield GaugeMetricFamily("chainsteer_last_reload_ok", "0 if the last reload was refused.", last_reload_ok)
        reloads = CounterMetricFamily("chainsteer_reloads", "Reloads by result.", labels=["result"])
        for result, count in status["reloads"].items():
            reloads.add_metric([result], count)
        yield reloads
        if cluster := status.get("cluster"):
            yield GaugeMetricFamily("chainsteer_leader", "Whether this controller leads.", cluster["role"] == "leader")
            yield GaugeMetricFamily("chainsteer_etcd_up", "Whether etcd answers.", cluster["etcd"]["reachable"])
        yield from self._switches()
        yield from self._chains()
        yield from self._instances()
        rejected = GaugeMetricFamily("chainsteer_request_rejected", "1 if the plan leaves it out.", labels=["request"])
        for name in status["rejected"]:
            rejected.add_metric([plain(name)], 1)
        yield rejected

    def _instances(self) -> Iterator[Metric]:
        labels = ["instance"]
        taps = GaugeMetricFamily("chainsteer_tap_up", "Whether a tap's port works.", labels=labels)
        faults = {tap["instance"]: tap["fault"] for chain in self._status["chains"] for tap in chain["taps"]}
        for name, fault in faults.items():
            taps.add_metric([plain(name)], not fault)
        old = GaugeMetricFamily("chainsteer_old_instance_in_use", "0 once it can be switched off.", labels=labels)
        for each in self._status["old_instances"]:
            old.add_metric([plain(each["instance"])], not each["can_be_switched_off"])
        yield from (taps, old)

    def _switches(self) -> Iterator[Metric]:
        labels = ["node", "dpid"]
        up = GaugeMetricFamily("chainsteer_switch_up", "Whether a switch is connected and answers.", labels=labels)
        rules = GaugeMetricFamily("chainsteer_switch_rules", "Our rules on a switch.", labels=labels)
        problems = GaugeMetricFamily("chainsteer_switch_problems", "The problems that /status lists.", labels=labels)
        drops = CounterMetricFamily("chainsteer_dropped_packets", "What our rules drop.", labels=[*labels, "cause"])
        for switch in self._status["switches"]:
            values = [plain(switch["node"] or ""), switch["dpid"]]
            up.add_metric(values, switch["state"] == "connected")
            rules.add_metric(values, switch["rules"] or 0)
            problems.add_metric(values, len(switch["problems"]))
            for cause, count in switch["drops"].items():
                drops.add_metric([*values, cause], count)
        yield from (up, rules, problems, drops)

    def _chains(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("chainsteer_chain_up", "Whether a chain is up, rerouted or lossy.")
        rerouted = GaugeMetricFamily("chainsteer_chain_rerouted", "Whether a chain is on a detour.")
        ends = CounterMetricFamily("chainsteer_chain_packets", "Packets entered and delivered.")
        stages = CounterMetricFamily("chainsteer_stage_packets", "Packets into and out of an instance.")
        loss = GaugeMetricFamily("chainsteer_chain_loss_ratio", "The share of recent packets that vanished in a place.")
        stalled = GaugeMetricFamily("chainsteer_instance_stalled", "1 if it returns no packets.", labels=["instance"])
        instances: dict[str, bool] = {}
        active = GaugeMetricFamily("chainsteer_chain_active", "Whether new connections are put on a chain.")
        for chain in self._status["chains"]:
            labels = {"request": plain(chain["request"])}
            if chain["number"] > 1:
                labels["chain"] = str(chain["number"])
            if chain["standby"]:
                labels["standby"] = "true"
            active.add_sample(active.name, labels, chain["active"])
            up.add_sample(up.name, labels, chain["state"] in ("up", "rerouted", "lossy"))
            rerouted.add_sample(rerouted.name, labels, chain["detour"])
            for direction in ("forward", "reply"):
                lane, lane_labels = chain[direction], labels | {"direction": direction}
                for point in ("entered", "delivered"):
                    ends.add_sample(f"{ends.name}_total", lane_labels | {"point": point}, lane[point])
                if found := lane["loss"]:
                    place = {"instance": found["instance"] or "", "link": " > ".join(found["link"] or ())}
                    place = {key: plain(value) for key, value in place.items() if value}
                    loss.add_sample(loss.name, lane_labels | place, min(1, found["lost"] / max(1, found["of"])))
                    if found["stalled"] and found["instance"]:
                        instances[found["instance"]] = True
                for number, stage in enumerate(lane["stages"], start=1):
                    instances.setdefault(stage["instance"], False)
                    stage_labels = lane_labels | {"stage": str(number), "instance": plain(stage["instance"])}
                    for point in ("in", "out"):
                        stages.add_sample(f"{stages.name}_total", stage_labels | {"point": point}, stage[point])
        for instance, is_stalled in instances.items():
            stalled.add_metric([plain(instance)], is_stalled)
        yield from (up, active, rerouted, ends, stages, loss, stalled)


def metrics_text(status: Mapping[str, Any]) -> bytes:
    """The body of `/metrics`: this status, and the process's own figures."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
