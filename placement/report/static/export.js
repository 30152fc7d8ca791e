// The tables as CSV files. A row is an object from column titles to values.

function download(name, text, type) {
  html("a", { href: URL.createObjectURL(new Blob([text], { type })), download: name }).click();
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would take such a name for a formula.
  const text = /^[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

// The byte order mark tells Excel that the file is in UTF-8.
function saveCsv(name, rows) {
  const lines = [Object.keys(rows[0] ?? {}), ...rows.map(Object.values)].map((cells) => cells.map(csvCell).join(","));
  download(`${name}.csv`, `\ufeff${lines.join("\r\n")}\r\n`, "text/csv");
}

const pathOf = ({ segments }) => [segments[0][0], ...segments.flatMap((segment) => segment.slice(1))];

function requestRecords(routes, data) {
  const path = (way) => way && pathOf(way).map((at) => data.nodes[at].name).join(" > ");
  const instances = (way, key) => way?.instances.map((at) => data.instances[at][key]).join(" > ");
  return routes.map((route) => ({
    request: route.name,
    ingress: data.nodes[pathOf(route)[0]].name,
    egress: data.nodes[pathOf(route).at(-1)].name,
    chain: instances(route, "vnf"),
    [`size (${data.unit})`]: route.sizes[0],
    match: route.match,
    instances: instances(route, "id"),
    path: path(route),
    hops: pathOf(route).length - 1,
    stretch: route.stretch,
    "delay (ms)": route.delay,
    availability: route.availability,
    "standby instances": instances(route.standby, "id"),
    "standby path": path(route.standby),
    lab: route.result,
  }));
}

function instanceRecords(data) {
  return data.instances.map((instance) => ({
    instance: instance.id,
    node: data.nodes[instance.node].name,
    vnf: instance.vnf,
    existing: instance.existing,
    [`load (${data.unit})`]: instance.load,
    [`capacity (${data.unit})`]: instance.capacity,
  }));
}

function linkRecords(data) {
  return data.links
    .filter((link) => link.loads[0])
    .map((link) => ({
      from: data.nodes[link.ends[0]].name,
      to: data.nodes[link.ends[1]].name,
      [`load (${data.unit})`]: link.loads[0],
      [`back (${data.unit})`]: link.loads[1],
      [`capacity (${data.unit})`]: link.capacity,
      cost: link.cost,
    }));
}

// Any other table, as it reads. A figure loses the commas between its thousands.
function tableRecords({ tHead, tBodies }) {
  const titles = [...tHead.rows[0].cells].map((cell) => cell.textContent);
  const value = ({ innerText }) => {
    const text = innerText.trim().replace(/\s*\n\s*/g, "; ");
    return /^\d{1,3}(,\d{3})+(\.\d+)?$/.test(text) ? text.replaceAll(",", "") : text;
  };
  return [...tBodies[0].rows].map(({ cells }) => Object.fromEntries(titles.map((title, at) => [title, value(cells[at])])));
}

// Put a button that saves a table into the bar above it.
function offerCsv(bar, name, records) {
  const button = html("input", { type: "button", value: "CSV", "aria-label": `Save the ${name} as CSV` });
  button.addEventListener("click", () => saveCsv(name, records()));
  (bar.querySelector(".controls") ?? bar.appendChild(html("div", { class: "controls" }))).append(button);
}
