// An operator's workstation on an independent BACnet stack: node workstation.cjs 127.0.0.1:PORT
// Each line of input is a JSON list of a client method's name and its arguments. Each line of output is its result.
const { createSocket } = require("node:dgram");
const { EventEmitter, once } = require("node:events");
const { createInterface } = require("node:readline");
const { default: Client } = require("@bacnet-js/client");

const address = process.argv[2];
const port = Number(address.split(":")[1]);

// The package's own transport takes a fixed port and allows broadcasts. This one reaches one loopback port only.
class Loopback extends EventEmitter {
  socket = createSocket("udp4");
  open() {
    this.socket.on("message", (datagram) => this.emit("message", datagram, address));
    this.socket.bind(0, "127.0.0.1");
  }
  send(buffer, length) {
    this.socket.send(buffer, 0, length, port, "127.0.0.1");
  }
  getMaxPayload() {
    return 1482;
  }
  close() {
    this.socket.close();
  }
}

async function call(client, method, ...rest) {
  if (method !== "whoIs") return client[method]({ address }, ...rest);
  client.whoIs({ address }, {});
  return (await once(client, "iAm", { signal: AbortSignal.timeout(60000) }))[0].payload;
}

async function main() {
  const client = new Client({ transport: new Loopback(), apduTimeout: 60000 });
  for await (const line of createInterface({ input: process.stdin })) {
    const result = await call(client, ...JSON.parse(line)).catch((error) => ({ error: error.message }));
    console.log(JSON.stringify(result ?? null));
  }
  process.exit(0);
}

main();
