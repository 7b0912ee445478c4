import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { Command } from 'commander'
import { startLocalServer } from '../local/local-server.ts'
import { bundleWorker } from '../local/wrangler.ts'

function storedToken(state: string): string {
  const file = join(state, 'admin-token')
  if (!existsSync(file))
    writeFileSync(file, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600 })
  return readFileSync(file, 'utf8').trim()
}

export const serveCommand = new Command('serve')
  .description('run the Worker on this machine')
  .option('--port <port>', 'the loopback port', '8787')
  .option('--state <folder>', 'where data is kept', '.packlane')
  .action(async (options: { port: string; state: string }) => {
    const state = resolve(process.env.INIT_CWD ?? '.', options.state)
    mkdirSync(state, { recursive: true })
    const given = process.env.ADMIN_TOKEN?.trim()
    const token = given || storedToken(state)
    const { url } = await startLocalServer({
      script: await bundleWorker(join(state, 'worker')),
      port: Number(options.port),
      state,
      vars: { ADMIN_TOKEN: token },
      onLog: (_, message) => console.log(message),
    })
    const remote = url.replace('://', `://git:${given ? '$ADMIN_TOKEN' : token}@`)
    console.log(`Packlane is serving ${url}, with its data in ${state}\n`)
    console.log(`From any Git repository:\n\n  git push ${remote}/me/app.git HEAD\n`)
  })
