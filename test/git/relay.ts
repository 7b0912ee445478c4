// Stands in for `git upload-pack`, and passes each version 2 request on to the repository at $URL.
const url = new URL(process.env.URL)
const headers = {
  authorization: `Bearer ${url.password}`,
  'git-protocol': 'version=2',
  'content-type': 'application/x-git-upload-pack-request',
}

async function relay(path: string, init = {}) {
  const response = await fetch(`${url.origin}${url.pathname}/${path}`, { headers, ...init })
  process.stdout.write(await response.bytes())
}

await relay('info/refs?service=git-upload-pack')
let body = ''
for await (const chunk of process.stdin) {
  body += chunk
  if (!body.endsWith('0000')) continue
  await relay('git-upload-pack', { method: 'POST', body })
  body = ''
}
