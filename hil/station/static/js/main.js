// Joins the connection to the page, and covers the page whenever what it shows is not current.

import { attribute, h, replace } from "./dom.js";
import { clock } from "./format.js";
import { Connection } from "./connection.js";
import { Rig } from "./rig.js";
import { shell } from "./shell.js";

const OUTAGES = {
  stale: ["No fresh data", "The rig does not answer. Waiting for it."],
  lost: ["Connection lost", "Trying again every second."],
  full: ["Too many open pages", "Close another page of this station. This one then connects by itself."],
  refused: ["This link is not valid", "Each run of the rig has links of its own. Open the one that hil run has printed."],
};

const [station, outage] = ["station", "outage"].map((id) => document.getElementById(id));
let rig, page;

const connection = new Connection(location.hash.slice(1), {
  plan(plan) {
    page?.close();
    page = null;
    rig = new Rig(plan, connection);
  },
  frame(frame) {
    rig.take(frame);
    if (!page) replace(station, (page = shell(rig)).elements);
    page.update();
  },
  status(status) {
    const [title, cure] = OUTAGES[status] ?? [];
    const last = rig?.now.clock && h("p", `The values behind this notice are from ${clock(rig.now.clock.time)}.`);
    replace(outage, title && h("div", h("h1", title), h("p", cure), last));
    outage.hidden = !title;
    station.inert = Boolean(title);
    attribute(document.body, "data-connection", status);
  },
});

addEventListener("hashchange", () => location.reload());
