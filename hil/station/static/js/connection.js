// The connection to the rig: it comes back by itself, and says when it cannot.

const STALE_AFTER = 2500;
const GIVE_UP_AFTER = 10_000;
const RETRY_AFTER = 1000;
const REFUSALS = { 4401: "refused", 4429: "full" };

export class Connection {
  #socket;
  #heard = 0;
  #count = 0;
  #waiting = new Map();

  /** `on.status` gets live, stale, lost, full or refused. */
  constructor(token, on) {
    this.token = token;
    this.on = on;
    this.#open();
    setInterval(() => this.#watch(), 250);
  }

  request(name, parameters = {}) {
    return new Promise((resolve, reject) => {
      if (this.status !== "live") return reject(new Error("There is no connection, so nothing was sent."));
      this.#waiting.set(++this.#count, { resolve, reject });
      this.#socket.send(JSON.stringify({ id: this.#count, do: name, with: parameters }));
    });
  }

  #open() {
    const socket = (this.#socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws")));
    this.#heard = performance.now();
    socket.onopen = () => socket.send(JSON.stringify({ token: this.token }));
    socket.onmessage = (event) => this.#take(JSON.parse(event.data));
    socket.onclose = (event) => this.#drop(REFUSALS[event.code] ?? "lost");
  }

  #take(message) {
    this.#heard = performance.now();
    if (message.plan) return this.on.plan(message.plan);
    if (message.frame) {
      this.#tell("live");
      return this.on.frame(message.frame);
    }
    const { resolve, reject } = this.#waiting.get(message.id);
    this.#waiting.delete(message.id);
    if (message.error) reject(new Error(message.error));
    else resolve(message.result);
  }

  #watch() {
    const silence = performance.now() - this.#heard;
    if (this.#socket && silence > GIVE_UP_AFTER) this.#drop("lost");
    else if (this.status === "live" && silence > STALE_AFTER) this.#tell("stale");
  }

  #drop(status) {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    for (const { reject } of this.#waiting.values()) reject(new Error("The connection was lost before the rig answered."));
    this.#waiting.clear();
    this.#tell(status);
    if (status !== "refused") setTimeout(() => this.#open(), RETRY_AFTER);
  }

  #tell(status) {
    if (status !== this.status) this.on.status((this.status = status));
  }
}
