// A CHP's controller on node-opcua. Arguments: a folder for its certificates, the password and the port.
const path = require("node:path");
const ua = require("node-opcua");
const [folder, password, port] = process.argv.slice(2);

(async () => {
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    allowAnonymous: false,
    securityPolicies: [ua.SecurityPolicy.Basic256Sha256],
    securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
    serverCertificateManager: new ua.OPCUACertificateManager({
      rootFolder: path.join(folder, "server"),
      automaticallyAcceptUnknownCertificate: true,
    }),
    userCertificateManager: new ua.OPCUACertificateManager({ rootFolder: path.join(folder, "users") }),
    userManager: { isValidUser: (user, given) => user === "portici" && given === password },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  space.registerNamespace("urn:example:padding");
  const namespace = space.registerNamespace("urn:example:chp");
  const state = { Start: false, Setpoint: 0, Heartbeat: 0 };
  const add = (nodeId, dataType, get, set) =>
    namespace.addVariable({
      organizedBy: space.rootFolder.objects,
      nodeId,
      browseName: nodeId,
      dataType,
      minimumSamplingInterval: 100,
      value: { get: () => new ua.Variant({ dataType, value: get() }), set },
    });
  for (const [name, type] of [["Start", "Boolean"], ["Setpoint", "Float"], ["Heartbeat", "UInt16"]]) {
    add(`s=${name}`, type, () => state[name], (variant) => ((state[name] = variant.value), ua.StatusCodes.Good));
  }
  add("s=Running", "Boolean", () => state.Start);
  add("s=Power", "Double", () => (state.Start ? 0.9 * state.Setpoint : 0));
  add("i=2001", "Int16", () => 815);
  await server.start();
  console.log(`ready ${server.endpoints[0].port} ${server.certificateFile}`);
})();
