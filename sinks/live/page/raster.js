// The scrolling raster. Each answer holds only the latest few thousand spikes, so they are pieced together here.

import { chart, colours, timeUnit } from "./chart.js";

const mostPieces = 60, mostSpikes = 20000;

export class Raster {
  constructor(canvas) {
    this.canvas = canvas;
    this.clear();
  }

  clear() {
    Object.assign(this, { pieces: [], from: 0, to: 0, span: 0, began: 0, took: 1 });
  }

  // now glides to the latest event time, over about the time between two answers.
  now() {
    return this.to - (this.to - this.from) * Math.max(0, 1 - (performance.now() - this.began) / this.took);
  }

  add(r) {
    const end = r.start_s + r.span_s;
    if (end < this.to) this.clear(); // the run is being replayed
    const { pieces } = this, known = pieces.length ? this.to : -Infinity;
    if (end === known) return;
    const fresh = r.offset_s.findIndex((t) => r.start_s + t >= known), first = fresh < 0 ? r.unit.length : fresh;
    pieces.push({ start: Math.max(known, r.start_s), end, times: r.offset_s.slice(first).map((t) => r.start_s + t), units: r.unit.slice(first) });
    const sum = (of) => pieces.reduce((total, p) => total + of(p), 0);
    const patchy = () => sum((p) => p.end - p.start) < 0.7 * (end - pieces[0].start);
    while (pieces.length > 1 && (pieces.length > mostPieces || sum((p) => p.times.length) > mostSpikes || patchy())) pieces.shift();
    if (r.start_s < pieces[0].start) { // spikes are sparse, and this answer reaches further back than all that is kept
      this.pieces = [{ start: r.start_s, end, times: r.offset_s.map((t) => r.start_s + t), units: r.unit }];
    }

    // The span changes in steps and never reaches back beyond the spikes at hand, where it would show a false silence.
    const { start } = this.pieces[0], available = Math.max(end - start, 1e-3), power = 10 ** Math.floor(Math.log10(available));
    if (this.span > available || this.span < available / 4) this.span = power * ([5, 2].find((m) => m * power <= available) ?? 1);
    this.from = known === -Infinity ? end : Math.min(end, Math.max(this.now(), start + this.span));
    Object.assign(this, { to: end, rows: r.rows, took: Math.max(1, Math.min(500, performance.now() - this.began)), began: performance.now() });
  }

  draw() {
    clearTimeout(this.timer);
    const { pieces, rows, span } = this, now = this.now();
    if (!pieces.length) return chart(this.canvas, { note: "no spikes yet" });
    const [unit, length] = span < 1 ? ["ms", 1e-3] : timeUnit(span);
    const gaps = pieces.slice(1).map((p, i) => [pieces[i].end, p.start]).filter(([from, to]) => to > from && to > now - span);
    const draw = (c, X, Y) => {
      const x = (t) => X.at((t - now) / length), height = Math.max(1.5, Math.min(10, (0.85 * (Y.from - Y.to)) / rows));
      for (const { times, units } of pieces.filter((p) => p.end >= now - span)) {
        times.forEach((t, i) => c.fillRect(x(t) - 0.6, Y.at(units[i]) - height / 2, 1.2, height));
      }
      c.fillStyle = colours.grey;
      c.globalAlpha = 0.15;
      for (const [from, to] of gaps) c.fillRect(x(from), Y.to, x(to) - x(from), Y.from - Y.to);
    };
    chart(this.canvas, {
      x: { label: `time before now (${unit})${gaps.length ? "; grey: skipped to keep up" : ""}`, min: -span / length, max: 0 },
      y: { label: "unit", min: -0.5, max: rows - 0.5, whole: true },
      layers: [{ kind: "custom", colour: colours.black, draw }],
    });
    if (now < this.to) this.timer = setTimeout(() => this.draw(), 40);
  }
}
