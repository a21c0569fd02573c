// What the page knows of the rig.

import { toast } from "./dom.js";

const RANKS = { high: 0, medium: 1, low: 2 };
const NOTABLE = 0.02; // of the span

export const isUnacknowledged = (alarm) => alarm.state === "Unacknowledged" || alarm.state === "Returned";

const byUrgency = (a, b) =>
  isUnacknowledged(b) - isUnacknowledged(a) || RANKS[a.priority] - RANKS[b.priority] || b.raised - a.raised;

export class Rig {
  values = new Map();
  now = {};
  /** Called with each update of the lowest and highest values. */
  followers = new Set();

  constructor(plan, connection) {
    this.plan = plan;
    this.connection = connection;
    this.isInstructor = plan.role === "instructor";
    this.tags = new Map(plan.tags.map((tag) => [tag.name, tag]));
  }

  take(frame) {
    Object.assign(this.now, frame);
    for (const part of ["truths", "values"]) {
      frame[part]?.forEach((value, index) => this.values.set(this.plan[part][index], value));
    }
    if (frame.alarms) this.alarms = frame.alarms.filter((alarm) => alarm.state !== "Shelved").sort(byUrgency);
    if (frame.recent) for (const follow of this.followers) follow(frame.recent);
  }

  value(name) {
    return this.values.get(name);
  }

  /** What a tag would read if its instrument were ideal. */
  truth(tag) {
    const { signal, scale } = this.plan.wiring[tag.name];
    const value = this.value(signal);
    return typeof value === "number" ? value * scale[0] + scale[1] : value;
  }

  /** Whether a tag is far from the truth, which only an instructor can know. */
  misleads(tag) {
    if (!this.isInstructor) return false;
    const [measured, truth] = [this.value(tag.name), this.truth(tag)];
    if (typeof truth !== "number" || !tag.span) return tag.type[0] === "D" && measured !== truth;
    return Math.abs(measured - truth) > NOTABLE * Math.abs(tag.span[1] - tag.span[0]);
  }

  isBad(name) {
    return this.now.bad.includes(name);
  }

  alarmOn(source) {
    const standing = this.alarms.filter((alarm) => alarm.source === source);
    return standing.sort((a, b) => b.active - a.active || RANKS[a.priority] - RANKS[b.priority])[0];
  }

  loopOn(name) {
    return this.plan.faceplates.find((plate) => plate.kind === "loop" && plate.pv === name);
  }

  faceplateOf(name) {
    return this.loopOn(name) ?? this.plan.faceplates.find((plate) => plate.out === name && plate.kind === "loop")
      ?? this.plan.faceplates.find((plate) => plate.out === name);
  }

  field(plate, name) {
    return this.value(plate.fields[name]);
  }

  /** A loop's PV or OUT as a tag with a span. */
  scaleOf(plate, which) {
    const tag = this.tags.get(which === "PV" ? plate.pv : plate.out);
    const ends = [this.field(plate, `${which}_LOW`), this.field(plate, `${which}_HIGH`)];
    const own = ends[0] < ends[1] ? ends : [0, 100];
    return { name: plate.fields[which], unit: "", limits: {}, ...tag, span: tag?.span ?? own };
  }

  /** Gives `{result}`, or nothing after it has shown why not. */
  async ask(name, parameters) {
    try {
      return { result: await this.connection.request(name, parameters) };
    } catch (error) {
      toast(error.message, "error");
    }
  }
}
