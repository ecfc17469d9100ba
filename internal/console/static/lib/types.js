// The parts of the API's answers that the console reads. /v1/openapi.json is the reference.

/**
 * What a page is given.
 * @typedef {object} View
 * @property {string} item The index or identity in the address, if it has one.
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Aborts when the page is left.
 */

/** @typedef {null | boolean | number | string | Values | Members} Value */
/** @typedef {Value[]} Values */
/** @typedef {{[member: string]: Value}} Members */
/** @typedef {{method?: string, args?: Value[], kwargs?: Value}} Call */
/** @typedef {Call & {object?: string, code_hash?: string}} Step */
/** @typedef {Call & {object: string, caller: string, message: string, position: number, index: number, checkpoint?: boolean, reload?: boolean}} Entry */
/** @typedef {{sender: string, target: string, message: string, route?: string, value?: Value}} External */

/**
 * A receipt, and in a record also what was asked for.
 * @typedef {object} Receipt
 * @property {number} index
 * @property {number} time
 * @property {'committed' | 'aborted'} outcome
 * @property {number} gas
 * @property {number} [gas_limit]
 * @property {string} [command]
 * @property {string} [request_id]
 * @property {string} [submitter]
 * @property {string} [reason]
 * @property {string} [kind]
 * @property {string} [source]
 * @property {string} [result]
 * @property {Value} [value]
 * @property {string} [object]
 * @property {string} [transaction]
 * @property {Step[]} [calls]
 * @property {Entry[]} [entries]
 * @property {External[]} [externals]
 * @property {boolean} [withheld]
 * @property {string} [cluster_id]
 * @property {{default_gas: number, max_gas: number}} [limits]
 * @property {{kind: string, name?: string, role?: string}} [change]
 * @property {{name: string}} [route]
 */

/** @typedef {{latest: number, transactions: Receipt[], next?: number, searching?: number}} TransactionPage */

/**
 * @typedef {Call & {number: number, depth: number, gas_before: number, gas?: number, case?: string, caller?: string, target?: string,
 *   message?: string, result?: string, value?: Value, aborted?: boolean, checkpoint?: boolean, route?: string, emitted?: Value,
 *   builtin?: string, instruction?: string, top?: string[]}} TraceEvent
 */
/** @typedef {{outcome: string, reason?: string, source?: string, gas: number, length: number, folded: number, next?: number, events: TraceEvent[]}} Trace */

/**
 * @typedef {{object: string, creator: string, index: number, length: number, code_hash: string, file?: string, methods?: string[],
 *   principal?: string}} LedgerObject
 */
/** @typedef {{length: number, entries: Entry[], next?: number}} LogPage */
/** @typedef {{index: number, length: number, next?: number, items: {key?: Value, type: string, length?: number, value?: Value}[]}} StatePage */

/** @typedef {{name: string, signature: string, doc?: string}} Method */
/** @typedef {{hash: string, bytes: number, methods: Method[]}} Program */
/** @typedef {Record<string, string>} Files */
/** @typedef {{name: string, files: Files}} Example */

/** @typedef {{name: string, role: string, voter: boolean, ready: boolean, applied: number, root: string, peer_address: string, error?: string}} NodeStatus */
/** @typedef {{node: string, cluster_id: string, leader: string, nodes: NodeStatus[]}} Status */
/** @typedef {{name: string, kind: string, state: string, lag: number}} Member */
/** @typedef {{count: number, bounds_us: number[], counts: number[]}} Latencies */
/** @typedef {{time: number, committed: number, aborted: number, submit: Latencies}} Figures */

/**
 * @typedef {{request_id?: string, time?: number, command_hash?: string, outcome?: string, reason?: string, result?: string, gas?: number,
 *   entries?: {object: string, caller: string, message: string}[], externals?: External[]}} Account
 */
/** @typedef {{replicas: string[], majority: boolean, root: string, receipt: Account | null}} Side */
/** @typedef {{index: number, cause: string, sides: Side[]}} Difference */
/** @typedef {{name: string, voter: boolean, verdict: string, index: number, root: string, problem?: string}} Replica */
/** @typedef {{verdict: 'agree' | 'differ' | 'unknown', index: number, root: string, problem?: string, replicas: Replica[], differences: Difference[]}} Audit */

export {};
