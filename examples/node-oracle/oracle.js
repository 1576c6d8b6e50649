// Serves thermal/coal, the function of examples/teams/thermal.py, from Node.js:
//
//   npm install
//   MINORANT_TOKEN=... node oracle.js HOST:PORT
//
// MINORANT_TLS_CA turns TLS on. Without it, a master beyond loopback needs MINORANT_INSECURE=1.
// The master's heartbeats are answered by the event loop, so an oracle that computes for more than
// a few seconds must do so in a worker thread.
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");

const PROTO = path.join(__dirname, "../../proto/minorant_proto/v1/oracle.proto");
const { Oracles } = grpc.loadPackageDefinition(loadSync(PROTO)).minorant.v1;
const REFUSALS = ["UNAUTHENTICATED", "PERMISSION_DENIED", "INVALID_ARGUMENT", "FAILED_PRECONDITION"];
const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\]):\d+$/i;

const DEMAND = [6, 10, 8];
const FUEL = 3;
const HEAT_LOSS = 0.4;

function coal(x) {
  const output = DEMAND.map((demand, period) => Math.max(demand - x[period], 0));
  return {
    value: output.reduce((sum, power) => sum + FUEL * power + HEAT_LOSS * power ** 2, 0),
    subgradient: output.map((power) => (power > 0 ? -(FUEL + 2 * HEAT_LOSS * power) : 0)),
  };
}

// Answers on one stream, and resolves to the status with which it ended.
function serve(address, onWelcome) {
  const { MINORANT_TLS_CA: authority, MINORANT_TOKEN: token = "" } = process.env;
  const credentials = authority
    ? grpc.credentials.createSsl(fs.readFileSync(authority))
    : grpc.credentials.createInsecure();
  const client = new Oracles(address, credentials, {
    "grpc.keepalive_time_ms": 5000,
    "grpc.keepalive_timeout_ms": 10000,
    "grpc.use_local_subchannel_pool": 1,
    "grpc.enable_http_proxy": LOOPBACK.test(address) ? 0 : 1,
  });
  const metadata = new grpc.Metadata();
  metadata.set("authorization", `Bearer ${token}`);
  const stream = client.Serve(metadata);
  const label = `${os.hostname()}:${process.pid}`;
  stream.write({ registration: { name: "thermal/coal", version: "1", dimension: 3, label } });
  stream.on("data", ({ welcome, query }) => {
    if (welcome) onWelcome(stream);
    if (query) stream.write({ answer: { id: query.id, cuts: [coal(query.x)] } });
  });
  stream.on("error", () => {}); // the status says the same
  return new Promise((resolve) => stream.on("status", resolve)).finally(() => client.close());
}

async function main(address = "127.0.0.1:50051") {
  const { MINORANT_TLS_CA: authority, MINORANT_INSECURE: insecure } = process.env;
  if (!authority && insecure !== "1" && !LOOPBACK.test(address)) {
    console.error(`the token would travel to ${address} in the clear; set MINORANT_TLS_CA`);
    return 2;
  }
  let open = null;
  let leaving = false;
  let pause = 100;
  process.once("SIGTERM", () => {
    leaving = true;
    if (open) open.write({ leaving: {} });
    else process.exit(0);
  });
  for (;;) {
    const { code, details } = await serve(address, (stream) => ([open, pause] = [stream, 100]));
    open = null;
    if (leaving) return 0;
    console.error(`${grpc.status[code]}: ${details}`);
    if (REFUSALS.includes(grpc.status[code])) return 1;
    await sleep(pause * (0.5 + Math.random() / 2));
    pause = Math.min(2 * pause, 5000);
  }
}

main(process.argv[2]).then(process.exit);
