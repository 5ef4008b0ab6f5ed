// Reads and writes the twin with node-opcua. Arguments: its URL, a folder for certificates, and the password.
const ua = require("node-opcua");
const [url, rootFolder, password] = process.argv.slice(2);

(async () => {
  const client = ua.OPCUAClient.create({
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 0 },
    securityMode: ua.MessageSecurityMode.SignAndEncrypt,
    securityPolicy: ua.SecurityPolicy.Basic256Sha256,
    clientCertificateManager: new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true }),
  });
  await client.connect(url);
  const logIn = (password) => client.createSession({ type: ua.UserTokenType.UserName, userName: "lab", password });
  const session = await logIn(password);
  const index = (await session.readNamespaceArray()).indexOf("urn:lab:rig");
  const node = (name) => ({ nodeId: `ns=${index};s=${name}`, attributeId: ua.AttributeIds.Value });
  const read = async (name) => (await session.read(node(name))).value.value;
  const write = async (name, value) => (await session.write({ ...node(name), value: { value: { dataType: "Float", value } } })).name;
  const found = {
    tank: await read("tank_5_c"),
    writes: [await write("user_pump_pct", 60), await write("user_pump_pct", 600), await write("tank_5_c", 1)],
    pump: await read("user_pump_pct"),
    intruder: await logIn("guess").then(() => "let in", () => "refused"),
  };
  console.log(`found ${JSON.stringify(found)}`);
  process.exit(0);
})();
