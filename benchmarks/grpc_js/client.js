// Sends jobs on schedule, whatever has come back, through a channel with the given service config.
// It reads {ports, config, arrivals} from stdin, and prints its records. Times are in ms.
const fs = require("fs");
const { setTimeout: sleep } = require("timers/promises");
const grpc = require("@grpc/grpc-js");

const WARM_UP_CALLS = 2000;

const { ports, config, arrivals } = JSON.parse(fs.readFileSync(0));
const client = new grpc.Client(
  "ipv4:" + ports.map((port) => `127.0.0.1:${port}`).join(","),
  grpc.credentials.createInsecure(),
  { "grpc.service_config": config, "grpc.enable_http_proxy": 0 },
);
const same = (bytes) => bytes;

// Resolves to the time of the answer, or to null if the call failed.
function call(path, job) {
  const metadata = new grpc.Metadata();
  metadata.set("x-testbed-job", String(job));
  return new Promise((resolve) =>
    client.makeUnaryRequest(path, same, same, Buffer.alloc(0), metadata, (error) =>
      resolve(error ? null : performance.now()),
    ),
  );
}

async function main() {
  // Health checks are no jobs. They open every connection, and give the JIT its turn.
  for (let number = 0; number < WARM_UP_CALLS; number++) {
    await call("/grpc.health.v1.Health/Check", number);
  }
  const began = performance.now();
  const lateness = [];
  const calls = [];
  for (const [job, arrival] of arrivals.entries()) {
    const due = began + arrival;
    while (performance.now() < due) await sleep(due - performance.now());
    lateness.push(performance.now() - due);
    calls.push(call("/testbed.Service/Serve", job));
  }
  const ends = await Promise.all(calls);
  const responses = ends.map((end, job) => end && end - began - arrivals[job]);
  process.stdout.write(JSON.stringify({ responses, lateness }), () => process.exit());
}

main();
