// Charts that share a stretch of time: fetched once from the rig's history, then extended by its updates.

import { chart } from "./chart.js";

const POINTS = 900;

export function tagPens(rig, tag) {
  const pen = { ...tag, label: tag.name };
  const signal = rig.plan.wiring?.[tag.name];
  const comparable = signal?.scale[0] === 1 && signal.scale[1] === 0;
  return comparable ? [pen, { ...tag, name: signal.signal, label: "true", dashed: true }] : [pen];
}

export function loopPens(rig, plate) {
  const [pv, out] = [rig.scaleOf(plate, "PV"), rig.scaleOf(plate, "OUT")];
  return [
    { ...pv, name: plate.fields.PV, label: plate.title },
    { ...pv, name: plate.fields.SP, label: "SP", dashed: true },
    { ...out, name: plate.fields.OUT, label: "Out", second: true },
  ].filter((pen) => pen.name);
}

export class Trend {
  #history = null;
  #fetching = false;
  #wanted = 0;
  #until = 0;
  #past;
  #follow = (recent) => this.#extend(recent);

  /** `groups` holds the pens of each chart. */
  constructor(rig, groups, seconds, zoom) {
    this.rig = rig;
    this.names = [...new Set(groups.flat().map((pen) => pen.name))];
    this.charts = groups.map((pens) => chart(pens, { zoom, group: "trend" }));
    this.elements = this.charts.map((each) => each.element);
    rig.followers.add(this.#follow);
    this.look(seconds);
  }

  /** At the last `seconds`, or at those up to `end`. */
  look(seconds, end = null) {
    Object.assign(this, { seconds, end });
    this.#history = null;
    this.#wanted += 1;
  }

  get window() {
    const end = this.end ?? Math.max(this.rig.now.clock.time, this.seconds);
    return [end - this.seconds, end];
  }

  update() {
    const { rewinds, playback } = this.rig.now.clock;
    const past = `${rewinds} ${Boolean(playback)}`;
    if (past !== this.#past) this.look(this.seconds, this.end);
    this.#past = past;
    if (!this.#history && !this.#fetching && this.rig.connection.status === "live") this.#fetch();
    for (const each of this.charts) each.update((name) => this.rig.value(name));
  }

  query(points) {
    const [start, end] = this.window;
    return this.rig.connection.request("trend", { names: this.names, start, end: Math.max(start, Math.min(end, this.rig.now.clock.time)), points });
  }

  async #fetch() {
    const wanted = this.#wanted;
    this.#fetching = true;
    const history = await this.query(POINTS).catch(() => new Promise((resume) => setTimeout(resume, 1000)));
    this.#fetching = false;
    if (history && wanted === this.#wanted) {
      this.#history = history;
      this.#until = Math.max(history.time.at(-1) ?? 0, this.rig.now.clock.time);
      this.#draw();
    }
  }

  #extend(recent) {
    const history = this.#history;
    if (!history || this.end !== null || !recent.time.length) return;
    const now = this.rig.now.clock.time;
    if (now < this.#until || recent.time[0] > this.#until + recent.step) return this.look(this.seconds); // it missed some
    const step = this.seconds / POINTS;
    if (this.rig.now.clock.frozen && recent.step > Math.max(4 * step, 1)) return this.look(this.seconds); // a leap, in a few coarse points
    this.#until = now;
    recent.time.forEach((time, index) => {
      const merges = history.time.length > 0 && time < history.time.at(-1) + Math.max(step, 1e-9);
      if (!merges) history.time.push(time);
      for (const [end, extreme] of [["low", Math.min], ["high", Math.max]]) {
        for (const name of this.names) {
          const both = [recent[end][name][index], merges ? history[end][name].pop() : null].filter((value) => value !== null);
          history[end][name].push(both.length ? extreme(...both) : null);
        }
      }
    });
    const old = history.time.findIndex((time) => time >= this.window[0]) - 1;
    if (old > 0) for (const column of [history.time, ...Object.values(history.low), ...Object.values(history.high)]) column.splice(0, old);
    this.#draw();
  }

  #draw() {
    for (const each of this.charts) each.show(this.#history, this.window);
  }

  close() {
    this.look(this.seconds);
    this.rig.followers.delete(this.#follow);
    for (const each of this.charts) each.close();
  }
}
