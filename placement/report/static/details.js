// What runs on a node, and what crosses a link.

const MOST_LISTED = 40;

const quantity = (value, data) => `${value.toLocaleString("en")} ${value === 1 && data.unit === "units" ? "unit" : data.unit}`;
const waysOf = (route) => (route.standby ? [route, route.standby] : [route]);

// The node at a point of the overlay, or else the link there. A finger needs more `reach` than a mouse.
function placeAt(point, reach, data, viewport) {
  const points = data.nodes.map((node) => viewport.project(node));
  const nearest = (all, distance) => {
    const distances = all.map(distance);
    const least = distances.reduce((a, b) => Math.min(a, b), reach);
    return all[distances.indexOf(least)];
  };
  const toNode = (node, at) => Math.hypot(points[at].x - point.x, points[at].y - point.y) - node.radius;
  const toLink = ({ ends }) => {
    const [a, b] = ends.map((end) => points[end]);
    const [dx, dy] = [b.x - a.x, b.y - a.y];
    const share = clamp(((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return Math.hypot(a.x + share * dx - point.x, a.y + share * dy - point.y);
  };
  return nearest(data.nodes, toNode) ?? nearest(data.links, toLink);
}

// A line of requests, each a button that chooses it. `noteOf` gives a route's note, or nothing to leave it out.
function requestLine(title, data, noteOf, choose) {
  const found = data.routes.flatMap((route, at) =>
    waysOf(route).flatMap((way) => {
      const note = noteOf(way, route);
      return note ? [{ route, at, note: way === route ? note : `standby, ${note}` }] : [];
    }),
  );
  if (!found.length) return [];
  const buttons = found.slice(0, MOST_LISTED).flatMap(({ route, at, note }) => {
    const button = html("button", {}, html("bdi", {}, route.name));
    button.addEventListener("click", () => choose(at));
    return [", ", button, ` (${note})`];
  });
  const more = found.length > MOST_LISTED ? ` and ${(found.length - MOST_LISTED).toLocaleString("en")} more` : "";
  return [html("li", {}, ...title, ": ", ...buttons.slice(1), more)];
}

// The sum of the sizes of a route's segments or stages, each counted as often as `times` says.
function carried(route, times, data) {
  const total = route.sizes.reduce((sum, size, at) => sum + size * times(at), 0);
  return total ? quantity(total, data) : undefined;
}

function nodeDetails(node, data, choose) {
  const number = data.nodes.indexOf(node);
  const instances = data.instances.flatMap((instance, at) => {
    if (instance.node !== number) return [];
    const title = [
      html("bdi", { class: "vnf", style: `--fill:${instance.colour}` }, instance.id),
      ` ${instance.existing ? "(existing) " : ""}${instance.load.toLocaleString("en")} of ${quantity(instance.capacity, data)}`,
    ];
    const served = (way, route) => carried(route, (stage) => way.instances[stage] === at, data);
    return instance.load ? requestLine(title, data, served, choose) : [html("li", {}, ...title)];
  });
  const passing = (way, route) => {
    const hosts = way.instances.some((at) => data.instances[at].node === number);
    return !hosts && way.segments.flat().includes(number) && quantity(route.sizes[0], data);
  };
  const lines = [...instances, ...requestLine(["At its switch only"], data, passing, choose)];
  return [html("b", {}, html("bdi", {}, node.name)), `: ${node.facts}`, listOr(lines, "No request comes here.")];
}

function linkDetails(link, data, choose) {
  const name = (node) => html("bdi", {}, data.nodes[node].name);
  const lines = [link.ends, link.ends.toReversed()].flatMap(([from, to], direction) => {
    const crossings = (segment) => segment.filter((node, at) => node === from && segment[at + 1] === to).length;
    const sent = (way, route) => carried(route, (segment) => crossings(way.segments[segment]), data);
    return requestLine([name(from), " → ", name(to), `, ${quantity(link.loads[direction], data)}`], data, sent, choose);
  });
  const facts = [
    link.capacity === null ? "no capacity limit" : `${quantity(link.capacity, data)} each way`,
    `cost ${link.price.toLocaleString("en", { maximumSignificantDigits: 6 })} a unit`,
    ...(link.delay === null ? [] : [`${link.delay} ms`]),
  ];
  const title = html("b", {}, name(link.ends[0]), " – ", name(link.ends[1]));
  return [title, `: ${facts.join(", ")}`, listOr(lines, "No request crosses it.")];
}

const listOr = (lines, nothing) => html("ul", {}, ...(lines.length ? lines : [html("li", {}, nothing)]));
