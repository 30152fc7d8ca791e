// Joins the table, the map and the PoPs.

const data = JSON.parse(byId("data").textContent);
const map = byId("map");
let chosen; // a route
let found; // a node or a link

document.body.classList.add("scripted");
const table = new RequestTable(byId("requests"), data, showRoute, bringMapIntoView);
const viewport = new Viewport(map, data.mostZoom, drawOverlay, (point, reach) => {
  showPlace(placeAt(point, reach, data, viewport));
});

function drawOverlay() {
  const room = new Room(viewport.size);
  const parts = chosen ? drawRoute(chosen, data, viewport, room) : [];
  if (found?.ends) {
    const ends = found.ends.map((node) => xy(viewport.project(data.nodes[node])));
    parts.push(svg("path", { class: "found", d: `M${ends.join(" ")}` }));
  } else if (found) {
    const point = viewport.project(found);
    const box = room.find(point, { width: textWidth(found.label, "bold 11px"), height: 13 }, [found.radius + 13]);
    room.take(box, 1);
    room.take(grown(point, found.radius + 8), 1);
    parts.push(svg("circle", { class: "found", cx: point.x, cy: point.y, r: found.radius + 8 }));
    parts.push(svg("text", { class: "waypoint place", x: box.x, y: box.y + 10 }, found.label));
  }
  byId("overlay").replaceChildren(...parts);
  const named = chosen ? nodesOf(chosen, data).map((node) => data.nodes[node]) : [];
  hideLabelsUnder(room, found && !found.ends ? [...named, found] : named);
}

// Hide the picture's own labels where the overlay lies on them, or names their nodes itself.
function hideLabelsUnder(room, named) {
  const solid = room.taken.filter((box) => box.weight >= 1);
  const origin = map.getBoundingClientRect();
  const isCovered = ({ element, zoom }) => {
    if (!named.length || zoom > viewport.zoom + 1e-6) return false;
    const { e: x, f: y } = element.transform.baseVal[0].matrix;
    if (!room.holds(viewport.project({ x, y }))) return false;
    if (named.some((node) => Math.hypot(node.x - x, node.y - y) < 0.01)) return true;
    const { left, top, width, height } = element.getBoundingClientRect();
    const scale = viewport.markSize;
    const box = { x: (left - origin.left) / scale, y: (top - origin.top) / scale };
    return solid.some((other) => overlap({ ...box, width: width / scale, height: height / scale }, other));
  };
  const covered = viewport.labels.map(isCovered);
  viewport.labels.forEach(({ element }, at) => element.classList.toggle("covered", covered[at]));
}

function showRoute(route) {
  [chosen, found] = [route, undefined];
  map.classList.toggle("routed", Boolean(route));
  byId("details").replaceChildren();
  byId("itinerary").replaceChildren(...(route ? itinerary(route, data) : []));
  byId("match").textContent = route ? matchLine(route, data) : "";
  for (const badge of document.querySelectorAll("#pops .stage")) badge.remove();
  for (const way of route ? waysOf(route) : []) {
    way.instances.forEach((instance, stage) => {
      byId(`cpu-${instance}`).querySelector("bdi").before(stageBadge(stopOf(way, stage, data, way !== route)));
    });
  }
  if (route) viewport.focus(nodesOf(route, data).map((node) => data.nodes[node]), closeUp());
  else viewport.fit();
  viewport.draw();
}

function showPlace(place) {
  found = place;
  const choose = (route) => {
    table.reveal(table.rows[route]);
    map.focus({ preventScroll: true });
  };
  byId("details").replaceChildren(...(place ? (place.ends ? linkDetails : nodeDetails)(place, data, choose) : []));
  viewport.draw();
}

// On a narrow screen the table is below the map, which may have scrolled out of view.
function bringMapIntoView() {
  const { top, bottom } = map.getBoundingClientRect();
  if (top < 0 || bottom > innerHeight) map.scrollIntoView({ block: "start" });
}

// The magnification at which a few dozen nodes fill the view.
const closeUp = () => Math.sqrt(data.nodes.length / 12) / Math.min(1, viewport.fitting);

function findNode() {
  const { value } = byId("find");
  const wanted = folded(value.trim());
  const tests = [(name) => name === value, (name) => folded(name) === wanted, (name) => folded(name).includes(wanted)];
  found = wanted ? tests.map((test) => data.nodes.find((node) => test(node.name))).find(Boolean) : undefined;
  byId("find").setCustomValidity(wanted && !found ? "No node has such a name." : "");
  byId("find").reportValidity();
  if (found) viewport.focus([found], closeUp());
  showPlace(found);
}

// The present view, route and all, as a file that stands alone.
function savePicture() {
  const { width, height } = viewport.size;
  const view = map.cloneNode(true);
  for (const unseen of view.querySelectorAll(".off, .covered")) unseen.remove();
  const kept = { class: map.getAttribute("class"), viewBox: map.getAttribute("viewBox") };
  const style = `--unit:${1 / viewport.zoom}`;
  const footer = byId("footer").content.querySelector(".footer").cloneNode(true);
  const scale = width / viewport.picture.width;
  footer.setAttribute("transform", `translate(0 ${height}) scale(${scale})`);
  const size = { width, height: height + scale * byId("footer").dataset.height };
  const file = svg(
    "svg",
    { class: "picture", ...size, viewBox: `0 0 ${size.width} ${size.height}` },
    svg("style", {}, byId("picture-style").textContent),
    svg("rect", { ...size, fill: "#fff" }),
    svg("svg", { ...kept, style, width, height }, ...view.children),
    footer,
  );
  download("network.svg", new XMLSerializer().serializeToString(file), "image/svg+xml");
}

byId("zoom-in").addEventListener("click", () => viewport.zoomBy(1.5));
byId("zoom-out").addEventListener("click", () => viewport.zoomBy(1 / 1.5));
byId("fit").addEventListener("click", () => viewport.fit());
byId("save").addEventListener("click", savePicture);
byId("find").addEventListener("change", findNode);
byId("node-names").append(...data.nodes.map((node) => html("option", { value: node.name })));

document.addEventListener("keydown", (event) => {
  if (event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey) return;
  if (event.key === "Escape") table.choose(null);
  if (event.key === "/") {
    event.preventDefault();
    byId("filter").focus();
  }
});

// A request or a link in another table leads to the map.
for (const section of document.querySelectorAll("section")) {
  const buttons = [...section.querySelectorAll("[data-route], [data-link]")];
  if (!buttons.length) continue;
  buttons.forEach((button, at) => {
    button.tabIndex = at ? -1 : 0;
    button.addEventListener("click", () => {
      if (button.dataset.route) table.reveal(table.rows[button.dataset.route]);
      else showPlace(data.links[button.dataset.link]);
      byId("network").scrollIntoView();
      map.focus({ preventScroll: true });
    });
  });
  stepThrough(section, () => buttons);
}

const exported = {
  requests: ["requests", () => requestRecords(table.matching().map((row) => row.route), data)],
  pops: ["instances", () => instanceRecords(data)],
  loads: ["links", () => linkRecords(data)],
};
for (const [id, [name, records]] of Object.entries(exported)) {
  if (byId(id)) offerCsv(byId(id).querySelector(".bar"), name, records);
}
for (const other of document.querySelectorAll("section:not(#requests, #loads) table")) {
  const heading = byId(other.parentElement.getAttribute("aria-labelledby"));
  if (!heading.closest(".bar")) {
    const bar = html("div", { class: "bar" });
    heading.before(bar);
    bar.append(heading);
  }
  offerCsv(heading.closest(".bar"), heading.id.replace("-title", ""), () => tableRecords(other));
}

// The first failure is what the reader came for.
if (data.routes[0]?.faults) table.choose(table.rows[0]);
else viewport.draw();
