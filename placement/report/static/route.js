// The chosen request on the map and in words.

// A segment has the colour of the VNF type that it leads to. Numbers and arrows say the same without it.
const END_COLOUR = "#66717e";
const FAULT_COLOUR = "#d0342c";

// The stop at the end of a segment of a route or of its standby, whose stages are 1s, 2s and so on.
function stopOf(way, segment, data, isStandby = false) {
  if (segment === way.instances.length) return { token: "out", colour: END_COLOUR };
  return { token: `${segment + 1}${isStandby ? "s" : ""}`, colour: data.instances[way.instances[segment]].colour };
}

// What happens at each node where something does, in order.
function eventsByNode(route, data) {
  const events = new Map();
  const add = (node, event) => events.set(node, [...(events.get(node) ?? []), event]);
  add(route.segments[0][0], { token: "in", colour: END_COLOUR, text: "ingress" });
  route.segments.forEach((segment, stage) => {
    const fault = route.faults?.[stage];
    const name = data.instances[route.instances[stage]]?.label ?? "egress";
    const text = name + (fault ? ` (${fault})` : stage === route.blocked ? " (blocks it)" : "");
    add(segment.at(-1), { ...stopOf(route, stage, data), text, fault });
  });
  route.standby?.instances.forEach((instance, stage) => {
    const { node, label } = data.instances[instance];
    add(node, { ...stopOf(route.standby, stage, data, true), text: `${label} (standby)` });
  });
  if (route.observed) {
    const { left, path, reply } = route.observed;
    const fault = (token, text) => ({ token, text: (reply ? "reply " : "") + text, colour: FAULT_COLOUR, fault: true });
    if (left !== undefined) add(left, fault("!", "left the plan"));
    add(path.at(-1), fault("✗", "last seen"));
  }
  return events;
}

// Every line of a route: the segments of its chain and of its standby, its earlier path, and the observed one.
function legsOf(route, data) {
  const segments = (way, kind) =>
    way?.segments.map((nodes, at) => ({ nodes, kind, ...stopOf(way, at, data, kind === "standby") })) ?? [];
  const whole = (nodes, kind, colour) => (nodes ? [{ nodes, kind, colour }] : []);
  return [
    ...segments(route, "planned"),
    ...segments(route.standby, "standby"),
    ...whole(route.earlier, "earlier", END_COLOUR),
    ...whole(route.observed?.path, "observed", FAULT_COLOUR),
  ];
}

const nodesOf = (route, data) => [...new Set(legsOf(route, data).flatMap((leg) => leg.nodes))];

function drawLanes(legs, pointOf, room) {
  const hops = laneHops(legs.map((leg) => leg.nodes), pointOf);
  const [lines, signs] = [[], []];
  legs.forEach((stop, leg) => {
    const own = hops.filter((hop) => hop.leg === leg);
    if (!own.length) return;
    const walk = hops.filter((hop) => legs[hop.leg].kind === stop.kind);
    const drawn = drawLeg(own, walk[walk.indexOf(own[0]) - 1], own.at(-1) !== walk.at(-1), stop.colour, stop.kind);
    lines.push(...drawn.line);
    signs.push(...drawn.arrows);
    // Lanes side by side are told apart by the stop that each leads to.
    const shared = own.filter((hop) => walk.some((other) => other !== hop && sameLink(hop, other)));
    const longest = shared.reduce((best, hop) => (hop.length > best.length ? hop : best), { length: 0 });
    if (stop.token && longest.length > 90) {
      const at = longest.at(longest.length * (0.48 - 0.2 * (longest.lane % 2)) - 16);
      signs.push(token(`to ${stop.token}`, stop.colour, at));
      room.take(grown(at, 16), 5);
    }
  });
  for (const hop of hops) {
    const step = Math.max(8, hop.length / 150);
    for (let run = 0; run < hop.length; run += step) room.take(grown(hop.at(run), 5), 3);
  }
  return { lines, signs };
}

const sameLink = (a, b) => (a.from === b.from && a.to === b.to) || (a.from === b.to && a.to === b.from);

// Of the PoPs on a route, only those that host one of its stages keep their full colour.
function nodeMark({ pop, radius }, { x, y }, hosts) {
  const half = Math.max(radius, pop ? 5.5 : 3.5);
  if (!pop) return svg("circle", { class: "site", cx: x, cy: y, r: half });
  const square = { ...grown({ x, y }, half), rx: half / 4 };
  return svg("rect", { class: hosts ? "pop" : "pop passed-by", ...square });
}

// The elements of a route, which take their places in `room`.
function drawRoute(route, data, viewport, room) {
  const pointOf = (node) => viewport.project(data.nodes[node]);
  const { lines, signs } = drawLanes(legsOf(route, data), pointOf, room);
  const inView = nodesOf(route, data).filter((node) => room.holds(pointOf(node)));
  for (const node of inView) room.take(grown(pointOf(node), data.nodes[node].radius + 3), 20);
  if (data.nodes.length < 100) for (const node of data.nodes) room.take(grown(viewport.project(node), 14), 0.3);

  const events = eventsByNode(route, data);
  const [leaders, texts] = [[], []];
  for (const node of inView.filter((node) => events.has(node))) {
    const [point, { label, radius }] = [pointOf(node), data.nodes[node]];
    const { element, ...size } = callout(label, events.get(node));
    const box = room.find(point, size, [radius + 13, radius + 32, radius + 60, radius + 100]);
    const edge = { x: clamp(point.x, box.x, box.x + box.width), y: clamp(point.y, box.y, box.y + box.height) };
    room.take(grown(box, 4), 30);
    element.setAttribute("transform", `translate(${xy(box)})`);
    leaders.push(svg("path", { class: "leader", d: `M${xy(point)} ${xy(edge)}` }));
    texts.push(element);
  }
  for (const node of inView.filter((node) => !events.has(node))) {
    const { label, radius } = data.nodes[node];
    const size = { width: textWidth(label, "11px"), height: 13 };
    const box = room.find(pointOf(node), size, [radius + 6, radius + 12, radius + 18]);
    if (box.covers > 120) continue;
    room.take(grown(box, 2), 30);
    texts.push(svg("text", { class: "waypoint", x: box.x, y: box.y + 10 }, label));
  }
  const hosts = waysOf(route).flatMap((way) => way.instances.map((instance) => data.instances[instance].node));
  const marks = inView.map((node) => nodeMark(data.nodes[node], pointOf(node), hosts.includes(node)));
  return [...leaders, ...lines, ...marks, ...signs, ...texts];
}

function stageBadge({ token, colour }) {
  return html("span", { class: "stage", style: `background:${colour}` }, token);
}

// Every node and instance of the route in order, with names in full.
function itinerary(route, data) {
  const name = (node) => html("bdi", {}, data.nodes[node].name);
  const stops = (way) => [
    name(way.segments[0][0]),
    ...way.segments.flatMap((segment, stage) => {
      const hops = segment.slice(1).flatMap((node) => [" → ", name(node)]);
      if (stage === way.instances.length) return hops;
      const id = html("bdi", {}, data.instances[way.instances[stage]].id);
      return [...hops, " ", html("span", { class: "stop" }, stageBadge(stopOf(way, stage, data, way !== route)), id)];
    }),
  ];
  const path = (nodes) => nodes.flatMap((node) => [" → ", name(node)]).slice(1);
  const parts = [html("b", {}, html("bdi", {}, route.name), ": "), ...stops(route)];
  if (route.standby) parts.push(html("br"), html("b", {}, "Standby (dotted): "), ...stops(route.standby));
  if (route.earlier) parts.push(html("br"), html("b", {}, "Earlier (thin, grey): "), ...path(route.earlier));
  if (route.observed) {
    const title = `Observed${route.observed.reply ? " reply" : ""} (dashed): `;
    parts.push(html("br"), html("b", { class: "failed" }, title), ...path(route.observed.path));
  }
  return parts;
}

// The packets that a route takes, and how much it carries from stage to stage.
function matchLine({ match, priority, sizes }, data) {
  const steps = sizes.every((size) => size === sizes[0]) ? sizes.slice(0, 1) : sizes;
  const size = steps.map((step) => quantity(step, data)).join(" › ");
  return `Match: ${match}${priority ? `, at priority ${priority}` : ""}. Size: ${size}.`;
}
