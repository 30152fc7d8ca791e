// Pan and zoom. Points move apart while marks and labels keep their size.

class Viewport {
  constructor(map, mostZoom, onChange, onClick) {
    const { width, height } = map.viewBox.baseVal;
    Object.assign(this, { map, mostZoom, onChange, onClick, picture: { width, height } });
    this.labels = [...map.querySelectorAll(".label")].map((element) => ({ element, zoom: +element.dataset.zoom }));
    this.centre = { x: width / 2, y: height / 2 };
    this.magnified = 1;
    this.measure();
    new ResizeObserver(() => this.measure() && this.draw()).observe(map);
    this.listenToKeys();
    this.listenToPointers();
  }

  // On a small screen the marks shrink with the picture, but only while they stay legible.
  measure() {
    const { width, height } = this.map.getBoundingClientRect();
    if (!width || (width === this.screen?.width && height === this.screen?.height)) return false;
    this.screen = { width, height };
    this.fitting = Math.min(width / this.picture.width, height / this.picture.height);
    this.markSize = clamp(this.fitting, 0.8, 1.15);
    return true;
  }

  // Lengths on the overlay are in mark pixels: `zoom` of them to one of the picture, and `size` of them in view.
  get zoom() {
    return (this.fitting * this.magnified) / this.markSize;
  }

  get size() {
    return { width: this.screen.width / this.markSize, height: this.screen.height / this.markSize };
  }

  project({ x, y }) {
    const { zoom, size, centre } = this;
    return { x: (x - centre.x) * zoom + size.width / 2, y: (y - centre.y) * zoom + size.height / 2 };
  }

  show(centre, magnified) {
    this.magnified = clamp(magnified, 1, this.mostZoom / this.fitting);
    this.centre = { x: clamp(centre.x, 0, this.picture.width), y: clamp(centre.y, 0, this.picture.height) };
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  fit() {
    this.show({ x: this.picture.width / 2, y: this.picture.height / 2 }, 1);
  }

  // Show these points as large as they fit, with room around them for their callouts, but magnified `most` times.
  focus(points, most) {
    const span = (axis) => [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))];
    const [[left, right], [top, bottom]] = [span("x"), span("y")];
    const scale = Math.min((0.7 * this.screen.width) / (right - left), (0.7 * this.screen.height) / (bottom - top));
    const magnified = Math.min(scale / this.fitting, most);
    if (magnified < 1.2) this.fit();
    else this.show({ x: (left + right) / 2, y: (top + bottom) / 2 }, magnified);
  }

  panBy(right, down) {
    const scale = this.fitting * this.magnified;
    this.show({ x: this.centre.x + right / scale, y: this.centre.y + down / scale }, this.magnified);
  }

  // Zoom about the middle, or so that what is under a pointer stays there.
  zoomBy(factor, pointer) {
    if (factor < 1 && this.magnified * factor < 1.001) return this.fit();
    const box = this.map.getBoundingClientRect();
    const x = pointer ? pointer.clientX - box.left - box.width / 2 : 0;
    const y = pointer ? pointer.clientY - box.top - box.height / 2 : 0;
    const before = this.magnified;
    this.show(this.centre, before * factor);
    const grown = this.magnified / before - 1;
    this.panBy(x * grown, y * grown);
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    const { zoom, map, size, centre } = this;
    const [width, height] = [size.width / zoom, size.height / zoom];
    const [left, top] = [centre.x - width / 2, centre.y - height / 2];
    map.setAttribute("viewBox", `${left} ${top} ${width} ${height}`);
    byId("overlay").setAttribute("transform", `translate(${left} ${top}) scale(${1 / zoom})`);
    if (zoom !== this.drawnZoom) {
      this.drawnZoom = zoom;
      map.style.setProperty("--unit", 1 / zoom);
      map.classList.toggle("zoomed", this.magnified > 1);
      for (const label of this.labels) label.element.classList.toggle("off", label.zoom > zoom + 1e-6);
    }
    this.onChange();
  }

  listenToKeys() {
    const actions = {
      ArrowLeft: () => this.panBy(-80, 0),
      ArrowRight: () => this.panBy(80, 0),
      ArrowUp: () => this.panBy(0, -80),
      ArrowDown: () => this.panBy(0, 80),
      "+": () => this.zoomBy(1.5),
      "=": () => this.zoomBy(1.5),
      "-": () => this.zoomBy(1 / 1.5),
      0: () => this.fit(),
    };
    this.map.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in actions)) return;
      event.preventDefault();
      actions[event.key]();
    });
  }

  listenToPointers() {
    const { map } = this;
    const down = new Map();
    let pressed;
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
    map.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      down.set(event.pointerId, event);
      pressed = event;
      map.setPointerCapture(event.pointerId);
    });
    map.addEventListener("lostpointercapture", (event) => down.delete(event.pointerId));
    map.addEventListener("pointermove", (event) => {
      const before = down.get(event.pointerId);
      if (!before) return;
      const other = [...down.values()].find((pointer) => pointer !== before);
      if (other) this.zoomBy(apart(event, other) / apart(before, other), other);
      else this.panBy(before.clientX - event.clientX, before.clientY - event.clientY);
      down.set(event.pointerId, event);
    });
    map.addEventListener("click", (event) => {
      if (pressed && apart(event, pressed) > 6) return; // the end of a drag
      const { left, top } = map.getBoundingClientRect();
      const point = { x: (event.clientX - left) / this.markSize, y: (event.clientY - top) / this.markSize };
      this.onClick(point, pressed?.pointerType === "touch" ? 14 : 6);
    });
    map.addEventListener("dblclick", (event) => this.zoomBy(event.shiftKey ? 0.5 : 2, event));
    // The plain wheel is left to scroll the page.
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(clamp(-event.deltaY / 100, -0.35, 0.35)), event);
    };
    map.addEventListener("wheel", onWheel, { passive: false });
  }
}
