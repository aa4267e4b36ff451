// Medplum's FHIR router and store in memory, on loopback. It prints its address.
const http = require("node:http");
globalThis.WebSocket ??= class {}; // Node 20 has none, and none is used here.
const core = require("@medplum/core");
const { readJson } = require("@medplum/definitions");
const { FhirRouter, MemoryRepository } = require("@medplum/fhir-router");

core.indexStructureDefinitionBundle(readJson("fhir/r4/profiles-types.json"));
core.indexStructureDefinitionBundle(readJson("fhir/r4/profiles-resources.json"));
core.indexSearchParameterBundle(readJson("fhir/r4/search-parameters.json"));
const router = new FhirRouter();
const repository = new MemoryRepository();

const server = http.createServer(async (request, response) => {
  const text = Buffer.concat(await request.toArray()).toString();
  const body = text ? JSON.parse(text) : undefined;
  if (body) core.validateResource(body);
  const { method, url, headers } = request;
  const asked = { method, url: url.slice(1), pathname: "", params: {}, query: {}, headers, body };
  const [outcome, resource] = await router.handleRequest(asked, repository);
  const version = resource?.meta?.versionId;
  response.writeHead(core.getStatus(outcome), version ? { ETag: `W/"${version}"` } : {});
  response.end(JSON.stringify(resource ?? outcome));
});
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
