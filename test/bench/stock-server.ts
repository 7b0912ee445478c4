// `git http-backend` behind the smallest possible CGI host. It runs as a process of its own.
import { fork, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'

function serve(root: string) {
  const server = createServer({ noDelay: true }, (request, response) => {
    const { pathname, search } = new URL(request.url, 'http://localhost')
    const { headers } = request
    const env = {
      PATH: process.env.PATH,
      GIT_PROJECT_ROOT: root,
      GIT_HTTP_EXPORT_ALL: '1',
      REMOTE_USER: 'bench',
      REQUEST_METHOD: request.method,
      PATH_INFO: pathname,
      QUERY_STRING: search.slice(1),
      CONTENT_TYPE: headers['content-type'],
      CONTENT_LENGTH: headers['content-length'],
      HTTP_CONTENT_ENCODING: headers['content-encoding'],
      GIT_PROTOCOL: headers['git-protocol'],
    }
    const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'inherit'] })
    request.pipe(backend.stdin)
    let head = Buffer.alloc(0)
    backend.stdout.on('data', function readHead(chunk) {
      head = Buffer.concat([head, chunk])
      const end = head.indexOf('\r\n\r\n')
      if (end < 0) return
      const fields = Object.fromEntries(
        head
          .toString('latin1', 0, end)
          .split('\r\n')
          .map((line) => line.split(': ')),
      )
      response
        .writeHead(Number.parseInt(fields.Status ?? '200', 10), fields)
        .write(head.subarray(end + 4))
      backend.stdout.off('data', readHead).pipe(response)
    })
  })
  server.listen(0, '127.0.0.1', () => process.send(server.address().port))
  process.on('disconnect', () => process.exit())
}

/** Serves the repositories in `root`. */
export async function startStockServer(root: string) {
  const child = fork(import.meta.filename, [root])
  const [port] = await once(child, 'message')
  return { url: `http://127.0.0.1:${port}`, stop: () => child.kill() }
}

if (import.meta.main) serve(process.argv[2])
