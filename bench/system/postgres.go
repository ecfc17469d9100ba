package system

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// The procedure locks the lower account first, so transfers never deadlock.
const schema = `
CREATE TABLE accounts (id integer PRIMARY KEY, balance bigint NOT NULL CHECK (balance >= 0)) WITH (fillfactor = 70);
CREATE TABLE history (source integer, target integer, amount bigint, at timestamptz DEFAULT now());
CREATE PROCEDURE transfer(source integer, target integer, amount bigint) LANGUAGE plpgsql AS $$
DECLARE
	gain bigint := CASE WHEN source < target THEN -amount ELSE amount END;
BEGIN
	INSERT INTO history VALUES (source, target, amount);
	UPDATE accounts SET balance = balance + gain WHERE id = least(source, target);
	UPDATE accounts SET balance = balance - gain WHERE id = greatest(source, target);
END $$;`

// A Pooled bank shares a number of connections among its callers, and its speed depends on how many.
type Pooled interface {
	SetConnections(ctx context.Context, n int) error
}

// A postgres is a pool of connections to the primary.
type postgres struct {
	url  string
	pool *pgxpool.Pool
}

func connectPostgres(ctx context.Context, nodes *localcluster.Cluster) (bank, error) {
	p := &postgres{url: postgresURL(nodes.Nodes[0].PeerAddress)}
	if err := p.SetConnections(ctx, 1); err != nil {
		return nil, err
	}
	const inQuorum = `SELECT count(*) FROM pg_stat_replication
		WHERE application_name = 'walreceiver' AND state = 'streaming' AND sync_state = 'quorum'`
	var standbys int
	err := p.pool.QueryRow(ctx, inQuorum).Scan(&standbys)
	if err == nil && standbys != len(nodes.Nodes)-1 {
		err = fmt.Errorf("only %d standbys are in the quorum", standbys)
	}
	if err != nil {
		p.pool.Close()
	}
	return p, err
}

func (p *postgres) SetConnections(ctx context.Context, n int) (err error) {
	if p.pool != nil {
		p.pool.Close()
	}
	p.pool, err = pgxpool.New(context.WithoutCancel(ctx), fmt.Sprintf("%s&pool_max_conns=%d", p.url, n))
	return err
}

func (p *postgres) Close() error {
	p.pool.Close()
	return nil
}

func (p *postgres) Open(ctx context.Context, accounts int) error {
	fill := fmt.Sprintf("INSERT INTO accounts SELECT generate_series(0, %d), %d; ANALYZE accounts", accounts-1, transfer.Opening)
	_, err := p.pool.Exec(ctx, schema+fill)
	return err
}

func (p *postgres) Transfer(ctx context.Context, moves []transfer.Move) (err error) {
	for i := 0; i < len(moves) && err == nil; i++ {
		_, err = p.pool.Exec(ctx, "CALL transfer($1, $2, $3)", moves[i].From, moves[i].To, moves[i].Amount)
	}
	return err
}

func (p *postgres) Balances(ctx context.Context, first transfer.Account, count int) ([]transfer.Money, error) {
	query, args := "SELECT balance FROM accounts WHERE id = $1", []any{first}
	if count > 1 {
		query, args = "SELECT balance FROM accounts WHERE id >= $1 ORDER BY id LIMIT $2", []any{first, count}
	}
	rows, err := p.pool.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[transfer.Money])
}
