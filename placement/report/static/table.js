// The request table: filter, sort and choose.

// A browser lays out a few hundred rows at once, but takes seconds over many thousands.
const PAGE = 300;

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

// Let the arrow keys move between some buttons, of which only the latest is a tab stop.
function stepThrough(container, buttons, onStep = () => {}) {
  container.addEventListener("keydown", (event) => {
    const all = buttons();
    const at = all.indexOf(event.target);
    const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -all.length, End: all.length };
    if (at < 0 || !(event.key in moves)) return;
    event.preventDefault();
    const next = all[clamp(at + moves[event.key], 0, all.length - 1)];
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
    onStep(next);
  });
}

class RequestTable {
  constructor(section, data, onChoose, onClick) {
    Object.assign(this, { data, onChoose, body: section.querySelector("tbody"), limit: PAGE, chosen: null });
    this.rows = [...this.body.rows].map((element, at) => ({
      element,
      button: element.querySelector("button"),
      route: data.routes[at],
    }));
    this.ordered = this.rows;
    const rowOf = (target) => this.listed.find((row) => row.element.contains(target));
    this.body.addEventListener("click", ({ target }) => {
      const row = rowOf(target);
      row.button.focus();
      this.choose(row === this.chosen ? null : row);
      if (this.chosen) onClick();
    });
    const buttons = () => this.listed.map((row) => row.button);
    stepThrough(this.body, buttons, (button) => this.choose(rowOf(button)));
    section.querySelectorAll("thead th").forEach((heading, column) => {
      heading.addEventListener("click", () => this.sort(heading, column));
    });
    byId("filter").addEventListener("input", () => this.list(PAGE));
    byId("filter").addEventListener("keydown", (event) => {
      if (!["Enter", "ArrowDown"].includes(event.key) || !this.listed.length) return;
      event.preventDefault();
      this.listed[0].button.focus();
      this.choose(this.listed[0]);
    });
    byId("more").addEventListener("click", () => {
      const first = this.limit;
      this.list(2 * first);
      this.listed[first].button.focus();
    });
    addEventListener("beforeprint", () => this.list(Infinity));
    addEventListener("afterprint", () => this.list(PAGE));
    this.list(PAGE);
  }

  // The rows in which every word of the filter occurs: in the first cell, on the path or in an instance's id.
  matching() {
    const words = folded(byId("filter").value).split(/\s+/).filter(Boolean);
    const { nodes, instances } = this.data;
    const text = ({ element, route }) => {
      const ids = waysOf(route).flatMap((way) => way.instances.map((at) => instances[at].id));
      const names = [...nodesOf(route, this.data).map((at) => nodes[at].name), ...ids];
      return folded([element.cells[0].textContent, ...names].join("\n"));
    };
    return this.ordered.filter((row) => words.every((word) => (row.text ??= text(row)).includes(word)));
  }

  list(limit) {
    const matching = this.matching();
    this.limit = limit;
    this.listed = matching.slice(0, limit);
    const rows = document.createDocumentFragment();
    for (const row of this.listed) rows.append(row.element);
    this.body.replaceChildren(rows);
    byId("more").hidden = matching.length <= limit;
    byId("nothing").hidden = matching.length > 0;
    byId("count").textContent = [matching, this.rows].map(({ length }) => length.toLocaleString("en")).join(" of ");
    this.placeTabStop();
  }

  placeTabStop() {
    const stop = this.listed.includes(this.chosen) ? this.chosen : this.listed[0];
    for (const row of this.listed) row.button.tabIndex = row === stop ? 0 : -1;
  }

  // Names go from A to Z first, and figures from the largest.
  sort(heading, column) {
    const ascending = heading.ariaSort ? heading.ariaSort === "descending" : column === 0;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const names = new Intl.Collator(undefined, { numeric: true });
    const figure = (row) => parseFloat(row.element.cells[column].textContent.replaceAll(",", "")) || 0;
    const compare = column ? (a, b) => figure(a) - figure(b) : (a, b) => names.compare(a.route.name, b.route.name);
    this.ordered = [...this.rows].sort((a, b) => (ascending ? compare(a, b) : compare(b, a)));
    this.list(this.limit);
  }

  choose(row) {
    for (const each of [this.chosen, row].filter(Boolean)) {
      each.element.classList.toggle("chosen", each === row);
      each.button.setAttribute("aria-pressed", each === row);
    }
    this.chosen = row;
    if (row) this.placeTabStop();
    this.onChoose(row?.route);
  }

  // Choose a row from outside the table, which may first have to list it.
  reveal(row) {
    if (!this.listed.includes(row)) {
      byId("filter").value = "";
      this.list(Math.max(PAGE, this.ordered.indexOf(row) + 1));
    }
    this.choose(row);
    const scroller = this.body.closest(".scroll");
    scroller.scrollTop = row.element.offsetTop - scroller.clientHeight / 3;
  }
}
