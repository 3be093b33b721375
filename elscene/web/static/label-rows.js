import { element, formatClock } from "./dom.js";

const STRIP_PX = 6;
const LINE_PX = 17;
const ROW_GAP_PX = 5;
const PADDING_PX = 4;
const MIN_NAME_PX = 80;
const MAX_NAME_PX = 240;
const MAX_LINES = 3;
const NEAR_PX = 3;
// The style sheet gives the names the same font.
const FONT = "11px system-ui, sans-serif";
const EDGE_COLOUR = "#ffc75a";
const REGION_COLOUR = "#544428";

/** Draws a row for each track of labels: a strip that has every label, and each name for which there is room. */
export class LabelRows {
  #rows = [];
  #lengthS = 1;
  #laidOutWidth = null;
  #widths = new Map();
  #measurer = Object.assign(new OffscreenCanvas(1, 1).getContext("2d"), { font: FONT });

  set(rows, lengthS) {
    this.#rows = rows.map((row) => ({ ...row }));
    this.#lengthS = lengthS;
    this.#laidOutWidth = null;
    this.#widths.clear();
  }

  /** Returns each row's title, top and height. A row has the lines that the whole view needs, so zooming moves nothing. */
  layOut(width) {
    if (width !== this.#laidOutWidth) {
      this.#laidOutWidth = width;
      let top = 0;
      for (const row of this.#rows) {
        const named = this.#named(row, { leftS: 0, acrossS: this.#lengthS, width }, MAX_LINES);
        const lines = named.reduce((most, { line }) => Math.max(most, line + 1), 1);
        Object.assign(row, { top, lines, height: STRIP_PX + lines * LINE_PX });
        top += row.height + ROW_GAP_PX;
      }
    }
    return this.#rows;
  }

  /** Draws the labels' extents, and returns their names as elements, so that the browser sets any script. */
  draw(context, view) {
    const mark = ({ left, right, hasStart }, top, height) => {
      context.fillStyle = REGION_COLOUR;
      context.fillRect(left, top, right - left, height);
      context.fillStyle = EDGE_COLOUR;
      if (hasStart) context.fillRect(left, top, 1, height);
    };
    return this.#rows.flatMap((row) => {
      let last = null;
      for (const span of spansOf(row, view)) {
        if (span.left !== last?.left || span.right > last.right || !last.hasStart) mark(span, row.top, STRIP_PX);
        last = span;
      }
      return this.#named(row, view, row.lines).map(({ span, line, textLeft, textWidth }) => {
        const top = row.top + STRIP_PX + line * LINE_PX + 2;
        mark(span, top, LINE_PX - 2);
        const name = element("span", { dir: "auto" }, row.names[span.number]);
        Object.assign(name.style, { left: `${textLeft}px`, top: `${top}px`, width: `${textWidth}px` });
        return name;
      });
    });
  }

  /** Returns the whole name and the times of the label at a point, for one whose name has no room. */
  describe(x, y, view, originS) {
    const row = this.#rows.find(({ top, height }) => y >= top && y < top + height);
    let nearest = { distance: NEAR_PX };
    for (const { number, left, right } of row ? spansOf(row, view) : []) {
      const distance = Math.max(0, left - x, x - right);
      if (distance <= nearest.distance) nearest = { distance, number };
    }
    const { number } = nearest;
    if (number === undefined) return "";
    const times = [...new Set([row.startsS[number], row.endsS[number]])].map((timeS) => formatClock(originS + timeS));
    return `${times.join(" to ")}\n${row.names[number]}`.trim();
  }

  /** Puts each name on the first line where it covers no other, or leaves it out. */
  #named(row, view, lineCount) {
    const free = Array(lineCount).fill(0);
    const named = [];
    for (const span of spansOf(row, view)) {
      const { number, left, right } = span;
      if (!row.names[number] || free.every((each) => each > left)) continue;
      const room = Math.max(Math.min(MAX_NAME_PX, view.width / 2 - PADDING_PX), right - left - 2 * PADDING_PX);
      const wanted = Math.min(this.#widthOf(row.names[number]), room);
      // Near the right edge, a name is cut short, and nearer still it goes to the left of its start.
      const toEdge = view.width - left - PADDING_PX;
      const fits = toEdge >= Math.min(wanted, MIN_NAME_PX);
      const textWidth = fits ? Math.min(wanted, toEdge) : wanted;
      const textLeft = fits ? left + PADDING_PX : left - PADDING_PX - textWidth;
      const line = free.findIndex((each) => each <= Math.min(left, textLeft));
      if (line < 0) continue;
      free[line] = Math.max(right, left + 1, textLeft + textWidth + PADDING_PX);
      named.push({ span, line, textLeft, textWidth });
    }
    return named;
  }

  #widthOf(name) {
    if (!this.#widths.has(name)) this.#widths.set(name, Math.ceil(this.#measurer.measureText(name).width) + 1);
    return this.#widths.get(name);
  }
}

/** Yields the pixels of each label that is in view. */
function* spansOf({ startsS, endsS }, { leftS, acrossS, width }) {
  const xOf = (timeS) => Math.floor(((timeS - leftS) / acrossS) * width);
  for (let number = 0; number < startsS.length && startsS[number] <= leftS + acrossS; number++) {
    const hasStart = startsS[number] >= leftS;
    if (!hasStart && endsS[number] <= leftS) continue;
    const left = hasStart ? Math.min(width - 1, xOf(startsS[number])) : 0;
    yield { number, left, right: Math.max(left, Math.min(width, xOf(endsS[number]))), hasStart };
  }
}
