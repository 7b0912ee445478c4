import { Command, CommanderError } from 'commander'
import manifest from '../package.json' with { type: 'json' }
import { importCommand } from './commands/import.ts'
import { mirrorCommand } from './commands/import-mirror.ts'
import { serveCommand } from './commands/serve.ts'
import { EXIT, Failure } from './failure.ts'
import { note } from './terminal/output.ts'

const program = new Command('packlane')
  .description(manifest.description)
  .version(manifest.version)
  .addCommand(serveCommand)
  .addCommand(importCommand)
  .addCommand(mirrorCommand)

function throwOnMisuse(command: Command): void {
  command.exitOverride().showHelpAfterError('(--help shows the usage)')
  command.commands.forEach(throwOnMisuse)
}

function exitCodeOf(error: unknown): number {
  // Commander has already printed its message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage
  const isSystemError = error instanceof Error && 'syscall' in error
  if (!(error instanceof Failure) && !isSystemError) throw error
  note(`error: ${error.message}`)
  return error instanceof Failure ? error.exitCode : EXIT.failed
}

// `npm run` moves to the package's folder, but the paths in the arguments are the user's.
const { INIT_CWD, npm_package_name } = process.env
if (INIT_CWD && npm_package_name === manifest.name) process.chdir(INIT_CWD)

throwOnMisuse(program)
await program.parseAsync().catch((error) => {
  process.exitCode = exitCodeOf(error)
})
