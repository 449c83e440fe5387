// A client for `bidclear serve`, for Node.js 18 or later. It needs no packages.
//   BIDCLEAR_KEY=$(cat bidclear-data/serving.key) node examples/client.mjs http://127.0.0.1:8000
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";

// JSON.stringify would send it as null, and a quality of null counts as 1.
function refuseNaN(field, value) {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new RangeError(`${field} is ${value}. Give a finite number, or leave the field out.`);
  }
  return value;
}

export class Bidclear {
  #warnedAt = -Infinity;

  // `warn` is told why the service gives no answer, at most once a minute.
  constructor(address, key, warn = console.warn) {
    if (!/^https?:\/\/[^/?#]/.test(address)) {
      throw new TypeError(`The address is ${address}. Give one such as http://127.0.0.1:8000.`);
    }
    if (!/^[!-~]+$/.test(key?.trim() ?? "")) {
      throw new TypeError("Give the serving key, or for payments and refunds the admin key.");
    }
    this.address = new URL(address).href.replace(/\/+$/, "");
    this.key = key.trim();
    this.warn = warn;
  }

  // The filled slots. A page should not wait for its ads, so a slow or absent service gives none.
  async auction(request, milliseconds = 200) {
    return (await this.#send("/v1/auctions", request, milliseconds))?.slots ?? [];
  }

  // Each of the next four counts once however often it is sent, so try until there is an answer.
  // They give a result for each entry, in order.
  clicks(tokens, attempts = 8) {
    return this.#inParts("clicks", "tokens", tokens, attempts);
  }

  // Each is { id, token, value }.
  orders(orders, attempts = 8) {
    return this.#inParts("orders", "orders", orders, attempts);
  }

  // Each is { id, advertiser, amount }. This needs the admin key.
  payments(payments, attempts = 8) {
    return this.#inParts("payments", "payments", payments, attempts);
  }

  // Tokens, or else clicks as { auction, slot }. This needs the admin key.
  refunds(clicks, attempts = 8) {
    const field = typeof clicks[0] === "string" ? "tokens" : "clicks";
    return this.#inParts("refunds", field, clicks, attempts);
  }

  // All rows for { from, to, advertiser }, and whether they are final. This needs the read key.
  async statement(query = {}, attempts = 8) {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const statement = { rows: [], final: true };
    for (let after = ""; after !== null; ) {
      const path = `/v1/statement?${new URLSearchParams([...given, ["after", after]])}`;
      const page = await this.#untilAnswered(path, undefined, attempts);
      statement.rows.push(...page.rows);
      statement.final &&= page.final;
      after = page.next;
    }
    return statement;
  }

  async #inParts(route, field, entries, attempts) {
    const results = [];
    for (let at = 0; at < entries.length; at += 1000) {
      const body = { [field]: entries.slice(at, at + 1000) };
      results.push(...(await this.#untilAnswered(`/v1/${route}`, body, attempts))[route]);
    }
    return results;
  }

  async #untilAnswered(path, body, attempts) {
    for (let attempt = 0; attempt < attempts; attempt++) {
      if (attempt) await sleep(250 * 2 ** attempt);
      const reply = await this.#send(path, body, 15_000);
      if (reply) return reply;
    }
    throw new Error("bidclear does not answer. Send the same again, and clicks within 24 hours.");
  }

  // The reply, or null if trying again could help. A mistake in the request is thrown.
  async #send(path, body, milliseconds) {
    const text = JSON.stringify(body, refuseNaN);
    if (!(Number.isInteger(milliseconds) && milliseconds > 0 && milliseconds < 2 ** 31)) {
      throw new RangeError(`The time limit is ${milliseconds}. Give whole milliseconds, above 0.`);
    }
    let response, reply;
    try {
      response = await fetch(this.address + path, {
        method: body === undefined ? "GET" : "POST",
        headers: { authorization: `Bearer ${this.key}`, "content-type": "application/json" },
        body: text,
        signal: AbortSignal.timeout(milliseconds),
      });
      reply = await response.text();
    } catch (error) {
      return this.#noAnswer(error.cause?.message || error.cause?.code || error.message);
    }
    if (response.status >= 500) return this.#noAnswer(`status ${response.status}`);
    if (!response.ok) throw new Error(`bidclear refused the request: ${reply}`);
    return JSON.parse(reply);
  }

  #noAnswer(why) {
    if (performance.now() - this.#warnedAt > 60_000) {
      this.#warnedAt = performance.now();
      this.warn(`bidclear at ${this.address} gives no answer: ${why}`);
    }
    return null;
  }
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href) {
  const bidclear = new Bidclear(process.argv[2], process.env.BIDCLEAR_KEY);
  const ads = [
    { ad: "boots-1", advertiser: "alpine", bid: 2.4, quality: 0.03 },
    { ad: "tent-4", advertiser: "summit", bid: 1.5, quality: 0.04 },
  ];
  const slots = await bidclear.auction({ click_rates: [1, 0.6], min_cpc: 0.1, ads }, 5000);
  if (!slots.length) throw new Error("No ad was shown. Is the service running at that address?");
  for (const { slot, ad, cpc } of slots) console.log(`slot ${slot}: ${ad} at ${cpc}`);
  for (const click of await bidclear.clicks([slots[0].token, slots[0].token])) {
    console.log(`${click.status}: ${click.charged}`);
  }
}
