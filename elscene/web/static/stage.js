import { clamp, element } from "./dom.js";

const LABEL_COLOUR = "#6f8090";
const MIN_LABEL_PX = 6.5;
const GLOW_SCALE = 0.5;
// A sheet has much lit area, and would drown its own picture in glow.
const SHEET_GLOW = 0.45;
// These two are multiples of the layout's `halo`.
const MIN_GLOW_WIDTH = 2.6;
const HAZE_REACH = 4;
const MIN_MESH_PX = 4;
const PICK_SLACK_PX = 10;
const TOUCH_SLACK_PX = 22;

export function channelsOf(runs) {
  return runs.flatMap(([first, count]) => Array.from({ length: count }, (_, place) => first + place));
}

/** Draws lamps as they glow. The layout comes from `Stage.as_json` in Python, and `painter.py` draws it alike. */
export class Stage {
  onpick = null;
  #host;
  #canvases = {};
  #layout = null;
  #strokes = [];
  #sheets = [];
  #styles = [];
  #glowStyles = [];
  #photo = null;
  #levels = new Uint8Array();
  #selected = null;
  #view = { scale: 1, x: 0, y: 0 };

  constructor(host) {
    this.#host = host;
    host.classList.add("stage");
    for (const name of ["ground", "lamps", "halo", "haze", "marker"]) {
      this.#canvases[name] = host.appendChild(element("canvas", { className: name }));
    }
    host.addEventListener("click", (event) => this.onpick?.(this.#lampAt(event)));
    new ResizeObserver(() => this.#resize()).observe(host);
  }

  setLayout(layout) {
    const [, , width, height] = layout.box;
    if (layout.backdrop?.url !== this.#layout?.backdrop?.url) {
      this.#photo = layout.backdrop && element("img", { src: layout.backdrop.url, onload: () => this.#drawGround() });
    }
    this.#layout = layout;
    this.#host.style.setProperty("--stage-aspect", clamp(width / height, 0.8, 4));
    this.#styles = layout.shades.map((shades) => styles(shades, [0, 0, 0]));
    this.#glowStyles = layout.shades.map((shades) => styles(shades, shades.slice(0, 3)));
    this.#strokes = layout.strokes.map((stroke) => ({ ...stroke, path: pathOf(stroke) }));
    this.#sheets = layout.sheets.map((sheet) => {
      const canvas = element("canvas", { width: sheet.columns, height: sheet.rows });
      return { ...sheet, canvas, lamps: channelsOf(sheet.runs), pixels: new ImageData(sheet.columns, sheet.rows) };
    });
    this.#resize();
  }

  /** Draws one frame. `levels` has a byte for each lamp of the rig. */
  draw(levels) {
    this.#levels = levels;
    if (!this.#layout) return;
    const lamps = this.#cleared("lamps");
    const halo = this.#cleared("halo");
    for (const sheet of this.#sheets) {
      this.#paintSheet(sheet, false);
      lamps.imageSmoothingEnabled = sheet.box[2] * lamps.getTransform().a < sheet.columns;
      lamps.drawImage(sheet.canvas, ...sheet.box);
      this.#drawMesh(lamps, sheet);
      this.#paintSheet(sheet, true);
      halo.globalAlpha = SHEET_GLOW;
      halo.drawImage(sheet.canvas, ...sheet.box);
      halo.globalAlpha = 1;
    }
    for (const stroke of this.#strokes) {
      const level = levels[stroke.lamp] ?? 0;
      trace(lamps, stroke, this.#styles[stroke.colour][level], stroke.width);
      // A thin wire has too little area to cast the glow that the eye expects.
      const glowWidth = Math.max(stroke.width, this.#layout.halo * MIN_GLOW_WIDTH);
      if (level) trace(halo, stroke, this.#glowStyles[stroke.colour][level], glowWidth);
    }
    const haze = this.#cleared("haze");
    haze.resetTransform();
    haze.drawImage(halo.canvas, 0, 0);
  }

  select(lamp) {
    this.#selected = lamp;
    if (!this.#layout) return;
    const marker = this.#cleared("marker");
    const pixel = 1 / this.#view.scale;
    for (const stroke of this.#strokes.filter((each) => each.lamp === lamp)) {
      traceAround(marker, stroke, 4.5 * pixel);
      marker.globalCompositeOperation = "destination-out";
      traceAround(marker, stroke, 3 * pixel);
      marker.globalCompositeOperation = "source-over";
    }
    for (const { lamps, box, columns, rows } of this.#sheets) {
      const place = lamps.indexOf(lamp);
      const [width, height] = [box[2] / columns, box[3] / rows];
      const [left, top] = [box[0] + (place % columns) * width, box[1] + Math.floor(place / columns) * height];
      Object.assign(marker, { strokeStyle: "white", lineWidth: 1.5 * pixel });
      if (place >= 0) marker.strokeRect(left - pixel, top - pixel, width + 2 * pixel, height + 2 * pixel);
    }
  }

  #resize() {
    const { clientWidth, clientHeight } = this.#host;
    if (!this.#layout || !clientWidth || !clientHeight) return;
    const [left, top, width, height] = this.#layout.box;
    const scale = Math.min(clientWidth / width, clientHeight / height);
    const [x, y] = [(clientWidth - width * scale) / 2, (clientHeight - height * scale) / 2];
    this.#view = { scale, x: x - left * scale, y: y - top * scale };
    for (const [name, canvas] of Object.entries(this.#canvases)) {
      const density = name === "halo" || name === "haze" ? GLOW_SCALE : devicePixelRatio;
      canvas.width = Math.ceil(clientWidth * density);
      canvas.height = Math.ceil(clientHeight * density);
    }
    this.#host.style.setProperty("--halo", `${this.#layout.halo * scale}px`);
    this.#host.style.setProperty("--haze", `${this.#layout.halo * scale * HAZE_REACH}px`);
    this.#drawGround();
    this.draw(this.#levels);
    this.select(this.#selected);
  }

  /** Clears a canvas, and returns a context that draws in the layout's units. */
  #cleared(name) {
    const canvas = this.#canvases[name];
    const context = canvas.getContext("2d");
    const density = canvas.width / (this.#host.clientWidth || 1);
    const { scale, x, y } = this.#view;
    context.resetTransform();
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.setTransform(scale * density, 0, 0, scale * density, x * density, y * density);
    context.lineJoin = "round";
    return context;
  }

  #drawGround() {
    const context = this.#cleared("ground");
    const { backdrop, labels } = this.#layout;
    if (backdrop && this.#photo.naturalWidth) {
      context.globalAlpha = backdrop.brightness;
      context.drawImage(this.#photo, 0, 0, backdrop.width, backdrop.height);
      context.globalAlpha = 1;
    }
    // Labels are drawn in pixels, since browsers will not set a font that is tiny in its own units.
    const { scale } = this.#view;
    context.scale(1 / scale, 1 / scale);
    context.fillStyle = LABEL_COLOUR;
    for (const { text, x, y, size } of labels.filter((label) => label.size * scale >= MIN_LABEL_PX)) {
      context.font = `${Math.min(15, size * scale)}px system-ui, sans-serif`;
      context.fillText(text, x * scale, y * scale);
    }
  }

  #paintSheet({ lamps, pixels, canvas, colour }, isGlow) {
    const shades = this.#layout.shades[colour];
    const [red, green, blue] = isGlow ? shades : [0, 0, 0];
    for (let place = 0; place < lamps.length; place++) {
      const shade = (this.#levels[lamps[place]] ?? 0) * 3;
      pixels.data[place * 4] = shades[shade] - red;
      pixels.data[place * 4 + 1] = shades[shade + 1] - green;
      pixels.data[place * 4 + 2] = shades[shade + 2] - blue;
      pixels.data[place * 4 + 3] = 255;
    }
    canvas.getContext("2d").putImageData(pixels, 0, 0);
  }

  /** Draws the dark lines between a panel's electrodes, on whole screen pixels so that they do not shimmer. */
  #drawMesh(context, { box, columns, rows }) {
    const { a: scale, e: x, f: y } = context.getTransform();
    const [left, top, width, height] = [box[0] * scale + x, box[1] * scale + y, box[2] * scale, box[3] * scale];
    const pitch = Math.min(width / columns, height / rows);
    if (pitch < MIN_MESH_PX) return;
    const gap = Math.max(1, Math.round(pitch / 9));
    context.save();
    context.resetTransform();
    context.fillStyle = "rgb(4 7 10 / 60%)";
    for (let k = 1; k < columns; k++) context.fillRect(Math.round(left + (k * width) / columns), top, gap, height);
    for (let k = 1; k < rows; k++) context.fillRect(left, Math.round(top + (k * height) / rows), width, gap);
    context.restore();
  }

  #lampAt(event) {
    const bounds = this.#host.getBoundingClientRect();
    const { scale, x, y } = this.#view;
    const point = [(event.clientX - bounds.left - x) / scale, (event.clientY - bounds.top - y) / scale];
    let [nearest, distance] = [null, Infinity];
    for (const stroke of this.#strokes) {
      const own = distanceTo(stroke.points, point) - stroke.width / 2;
      if (own < distance) [nearest, distance] = [stroke.lamp, own];
    }
    for (const { box, columns, rows, lamps } of distance > 0 ? this.#sheets : []) {
      const [across, down] = [(point[0] - box[0]) / box[2], (point[1] - box[1]) / box[3]];
      if (Math.min(across, down) >= 0 && Math.max(across, down) < 1) {
        return lamps[Math.floor(down * rows) * columns + Math.floor(across * columns)] ?? null;
      }
    }
    return distance * scale < (event.pointerType === "touch" ? TOUCH_SLACK_PX : PICK_SLACK_PX) ? nearest : null;
  }
}

/** Returns a CSS colour for each level, less `floor`. */
function styles(shades, floor) {
  const at = (level) => floor.map((least, channel) => shades[level * 3 + channel] - least);
  return Array.from({ length: 256 }, (_, level) => `rgb(${at(level).join(" ")})`);
}

function pathOf({ points, width }) {
  const path = new Path2D();
  for (const point of points) path.lineTo(...point);
  // Browsers differ on whether a line of no length has caps.
  if (points.length === 1) path.lineTo(points[0][0] + width / 1000, points[0][1]);
  return path;
}

function trace(context, stroke, style, width) {
  context.strokeStyle = style;
  context.lineWidth = width;
  context.lineCap = stroke.round ? "round" : "butt";
  context.stroke(stroke.path);
}

/** Covers a stroke and a margin around it. A bar has no caps, so it is lengthened by the margin. */
function traceAround(context, { points, width, round }, margin) {
  const beyond = ([x, y], [fromX, fromY] = [x, y]) => {
    const share = margin / (Math.hypot(x - fromX, y - fromY) || 1);
    return [x + share * (x - fromX), y + share * (y - fromY)];
  };
  const longer = round ? points : [beyond(points[0], points[1]), ...points, beyond(points.at(-1), points.at(-2))];
  trace(context, { round, path: pathOf({ points: longer, width }) }, "white", width + 2 * margin);
}

function distanceTo(points, [x, y]) {
  const toSegment = ([x0, y0], place) => {
    const [x1, y1] = points[place + 1] ?? [x0, y0];
    const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1);
    const share = clamp(along, 0, 1);
    return Math.hypot(x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0));
  };
  return points.reduce((least, point, place) => Math.min(least, toSegment(point, place)), Infinity);
}
